// tagwire's own codec, with every check on.
import { loadMeasured } from '../support/settings.mjs';
import { convert, longAsBigint } from './peers/forms.mjs';

const { iopCodec } = loadMeasured('tagwire');

/** @type {import('./peers/forms.mjs').MakeCodec} */
export function makeCodec(root, _values, options) {
  const codec = iopCodec(root, options);
  if (options.int64 === 'number') return codec;
  const choice = ({ inner, className }) => className && { _class: className, ...inner };
  return { ...codec, adapt: (value) => convert(root, value, { leaf: longAsBigint, choice }) };
}

import { oneOf } from '../../../options.js';
import type { TypeModel } from '../../../schema/model.js';
import type { JsonOptions, TextCodec } from '../interface.js';
import { createTextCodec, type TextFormat } from '../text-codec.js';
import { JsonReader } from './reader.js';
import { CompactJson, PrettyJson } from './syntax.js';

const JSON_FORMAT: TextFormat<JsonOptions> = {
  caller: 'jsonCodec',
  rules: { style: oneOf('compact', 'minimal', 'pretty') },
  syntax: ({ style, skipDefaults = style === 'minimal' }) =>
    new (style === 'pretty' ? PrettyJson : CompactJson)(skipDefaults, style === 'minimal'),
  read: (root, source, files, options) => new JsonReader(options, files).document(root, source),
};

export function createCodec(type: TypeModel, options: JsonOptions): TextCodec {
  return createTextCodec(JSON_FORMAT, type, options);
}

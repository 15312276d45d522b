import { explainMessage } from '../../codec/binary/explanation.js';
import { type BinaryFormat, codecOf, readBinary } from '../data/formats.js';
import { optionalTypeFrom, type TypeOptions, typeFrom } from '../type-options.js';
import { renderExplanation, wantsColor } from './render.js';

interface ExplainOptions extends TypeOptions {
  readonly from?: BinaryFormat;
  readonly maxRows: number;
}

export async function explain(file: string, options: ExplainOptions): Promise<void> {
  const { from, maxRows } = options;
  // Ivy's bytes say nothing without their type.
  const type = await (from === 'ivy' || from === 'ivy128' ? typeFrom : optionalTypeFrom)(options);
  const codec = type && codecOf(from ?? 'iop', type);
  const explanation = explainMessage(await readBinary(file, from), codec, maxRows);
  process.stdout.write(renderExplanation(explanation, wantsColor(process.stdout)));
  if (explanation.error) throw explanation.error;
}

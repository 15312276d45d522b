import { MAGIC } from '../../capture/constants.js';
import { explainMessage } from '../../codec/binary/explanation.js';
import { renderExplanation } from '../../explain/render.js';
import { wantsColor } from '../../harness/reporters/text.js';
import type { DialectOptions } from '../capture/dialect.js';
import { type BinaryFormat, codecOf, readBinary } from '../data/formats.js';
import { inputChunks, inputName, peek } from '../input.js';
import { refuseOptions } from '../option-parsers.js';
import { isProtoSchema, optionalTypeFrom, typeFrom } from '../schema-input.js';
import { readProtobuf } from './protobuf.js';

interface ExplainOptions extends DialectOptions {
  readonly from?: BinaryFormat | 'capture';
  readonly maxRows: number;
}

const CAPTURE_OPTIONS = [
  'framing',
  'announcePort',
  'format',
  'replyType',
  'module',
  'clientModule',
  'maxFrameBytes',
] as const;

export async function explain(file: string, options: ExplainOptions): Promise<void> {
  const { from, maxRows } = options;
  // Ivy's bytes say nothing without their type, which is asked for before any wait for input.
  const ivy = from === 'ivy' || from === 'ivy128' ? codecOf(from, typeFrom(options)) : undefined;
  const { start, chunks } = await peek(inputChunks(file), from ? 0 : MAGIC.length);
  if (from === 'capture' || start.equals(MAGIC)) {
    return (require('./capture.js') as typeof import('./capture.js')).explainCapture(inputName(file), chunks, options);
  }
  const isProtobuf = from === 'protobuf' || ((from ?? 'hex') === 'hex' && isProtoSchema(options.schema ?? []));
  const read = isProtobuf ? await readProtobuf(file, chunks, options) : undefined;
  const input = read?.input ?? (await readBinary(file, from, ivy, chunks));
  refuseOptions(options, CAPTURE_OPTIONS, `is for a capture, and ${inputName(file)} is a single message`);
  const type = ivy || read ? undefined : optionalTypeFrom(options);
  const codec = ivy ?? read?.codec ?? (type && codecOf('iop', type));
  const explanation = explainMessage(input, codec, maxRows);
  process.stdout.write(renderExplanation(explanation, wantsColor(process.stdout)));
  if (explanation.error) throw explanation.error;
}

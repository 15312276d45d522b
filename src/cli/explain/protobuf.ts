// What `explain` needs for one message of Protocol Buffers.
import { verdictOf } from '../../codec/binary/explanation.js';
import type { Codec } from '../../codec/codec.js';
import { t } from '../../schema/builder/t.js';
import { codecOf } from '../data/formats.js';
import { isText, parseHex } from '../data/hex-input.js';
import { inputName, readInput } from '../input.js';
import { optionalTypeFrom } from '../schema-input.js';
import type { TypeOptions } from '../type-options.js';

/** Without a type, every field is an unknown one. Text is read as hex, unless it is no hex and unpacks as it is. */
export async function readProtobuf(
  file: string,
  chunks: AsyncIterable<Buffer>,
  options: TypeOptions & { readonly from?: string },
): Promise<{ input: Buffer; codec: Codec }> {
  const codec = codecOf('protobuf', optionalTypeFrom(options) ?? t.struct('message', {}));
  const input = await readInput(file, { chunks });
  const isHex = options.from === 'hex';
  try {
    return { input: isHex || isText(input) ? parseHex(input, inputName(file)) : input, codec };
  } catch (error) {
    if (isHex || (options.from === undefined && verdictOf(codec, input))) throw error;
    return { input, codec };
  }
}

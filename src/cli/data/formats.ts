import { verdictOf } from '../../codec/binary/explanation.js';
import type { JsonOptions } from '../../codec/text/index.js';
import { type Codec, iopCodec, ivyCodec, jsonCodec, type Type, yamlCodec } from '../../index.js';
import { inputName, readInput } from '../input.js';
import { isText, parseHex } from './hex-input.js';

/** `hex` is IOP, spelled in hex. */
export type BinaryFormat = 'iop' | 'hex' | 'ivy' | 'ivy128';
export type Format = BinaryFormat | 'json' | 'yaml';

/** Each format takes those of the options that mean something to it. */
export function codecOf(format: Format, type: Type, { style, skipDefaults, dialect }: JsonOptions = {}): Codec {
  switch (format) {
    case 'json':
      return jsonCodec(type, { style, skipDefaults, dialect });
    case 'yaml':
      return yamlCodec(type, { dialect });
    case 'ivy':
      return ivyCodec(type, { width: 64 });
    case 'ivy128':
      return ivyCodec(type, { width: 128 });
    default:
      return iopCodec(type, { skipDefaults });
  }
}

/** Unless the format says which it is, an input that is text is read as hex. Ivy's is not if it unpacks as it is. */
export async function readBinary(
  file: string,
  format: BinaryFormat | undefined,
  codec: Codec | undefined,
  chunks?: AsyncIterable<Buffer>,
): Promise<Buffer> {
  const input = await readInput(file, { chunks });
  const isHex =
    format === 'hex' || (format !== 'iop' && isText(input) && !(format && codec && !verdictOf(codec, input)));
  return isHex ? parseHex(input, inputName(file)) : input;
}

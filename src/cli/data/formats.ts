import { verdictOf } from '../../codec/binary/explanation.js';
import type { Codec } from '../../codec/codec.js';
import { iopCodec } from '../../codec/iop-codec.js';
import { ivyCodec } from '../../codec/ivy-codec.js';
import { type JsonOptions, jsonCodec, yamlCodec } from '../../codec/text/index.js';
import { origins } from '../../protobuf/origins.js';
import { protobufCodec } from '../../protobuf/protobuf-codec.js';
import type { Type } from '../../schema/types.js';
import { inputName, readInput } from '../input.js';
import { FORMATS } from '../option-parsers.js';
import { isText, parseHex } from './hex-input.js';

/** `hex` is the binary format of the type's schema, spelled in hex. */
export type BinaryFormat = 'iop' | 'hex' | 'ivy' | 'ivy128' | 'protobuf';
export type Format = BinaryFormat | 'json' | 'yaml';

export function isProtoType(type: Type): boolean {
  return origins.has(type);
}

/** The formats in which to try a type when none is named. */
export function usualFormats(type: Type): Format[] {
  return FORMATS.filter((format) => (format === 'protobuf') === isProtoType(type));
}

/** Each format takes those of the options that mean something to it. */
export function codecOf(format: Format, type: Type, { style, skipDefaults, dialect }: JsonOptions = {}): Codec {
  switch (format) {
    case 'json':
      if (type.kind !== 'struct' || !isProtoType(type)) return jsonCodec(type, { style, skipDefaults, dialect });
      return (require('../../protobuf/proto-json.js') as typeof import('../../protobuf/proto-json.js')).protoJsonCodec(
        type,
        style === 'pretty',
      );
    case 'yaml':
      return yamlCodec(type, { dialect });
    case 'ivy':
      return ivyCodec(type, { width: 64 });
    case 'ivy128':
      return ivyCodec(type, { width: 128 });
    case 'protobuf':
      return protobufCodec(type);
    case 'hex':
      return codecOf(isProtoType(type) ? 'protobuf' : 'iop', type, { skipDefaults });
    case 'iop':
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
    format === 'hex' ||
    (format !== 'iop' && format !== 'protobuf' && isText(input) && !(format && codec && !verdictOf(codec, input)));
  return isHex ? parseHex(input, inputName(file)) : input;
}

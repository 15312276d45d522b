import { aBoolean, anInteger, aString, checkArgument, checkOptions, type Rule } from '../../options.js';
import { aType } from '../../schema/builder/arguments.js';
import { type TypeModel, typeName } from '../../schema/model.js';
import { CODEC_RULES, MAX_MESSAGE_BYTES, withCodecDefaults } from '../codec.js';
import { isBytes, ValueFault } from '../value-checks.js';
import { Files } from './files.js';
import type { TextCodec, TextOptions } from './interface.js';
import type { ReadOptions } from './reader.js';
import { compileShapes, type Slot } from './shape.js';
import { decodeSource, type Source, stringSource, TextFault } from './source.js';
import { type Syntax, TextWriter, tooLong } from './writer.js';

export interface TextFormat<Options> {
  /** The function that makes the codec, as errors name it. */
  readonly caller: string;
  readonly rules: Readonly<Record<string, Rule>>;
  syntax(options: Options): Syntax;
  read(root: Slot, source: Source, files: Files, options: ReadOptions): unknown;
}

const UNNAMED = '<input>';
const aList: Rule = { expected: 'an array', accepts: Array.isArray };
const someBytes: Rule = { expected: 'a Uint8Array', accepts: isBytes };
const someText: Rule = { expected: 'a string or a Uint8Array', accepts: isBytes };

export function createTextCodec<Options extends TextOptions>(
  format: TextFormat<Options>,
  type: TypeModel,
  given: Options,
): TextCodec {
  const { caller, rules } = format;
  checkArgument(`${caller}: type`, type, aType);
  checkOptions(caller, given, { ...CODEC_RULES, skipDefaults: aBoolean, ignoreUnknownKeys: aBoolean, ...rules });
  const options: ReadOptions = { ...withCodecDefaults(given), ignoreUnknownKeys: given.ignoreUnknownKeys ?? false };
  const syntax = format.syntax(given);
  const root = compileShapes(caller, type, syntax.key);

  function pack(value: unknown): Buffer {
    try {
      return encode(new TextWriter(options, syntax).document(root, value));
    } catch (error) {
      const fault = error instanceof RangeError && error.message === 'Invalid string length' ? tooLong() : error;
      throw fault instanceof ValueFault ? fault.toPackError(type) : fault;
    }
  }

  function packInto(value: unknown, target: Uint8Array, offset = 0): number {
    checkArgument('packInto: target', target, someBytes);
    checkArgument('packInto: offset', offset, anInteger(0, target.length));
    const bytes = pack(value);
    if (bytes.length > target.length - offset) {
      const reason = `${bytes.length} bytes do not fit in the ${target.length - offset} that remain`;
      throw new ValueFault('ERR_BUFFER_TOO_SMALL', reason).toPackError(type);
    }
    target.set(bytes, offset);
    return offset + bytes.length;
  }

  function read(load: (files: Files) => Source): unknown {
    try {
      const files = new Files(options.invalidUtf8);
      return format.read(root, load(files), files, options);
    } catch (error) {
      throw error instanceof TextFault ? error.toUnpackError(typeName(type)) : error;
    }
  }

  function unpack(input: Uint8Array | string): unknown {
    if (typeof input === 'string') return read(() => stringSource(input, UNNAMED));
    checkArgument('unpack: input', input, someText);
    return read(() => decodeSource(input, UNNAMED, options.invalidUtf8));
  }

  return {
    pack,
    packInto,
    unpack,
    unpackFile(path) {
      checkArgument('unpackFile: path', path, aString);
      return read((files) => files.open(path));
    },
    packMany(values) {
      checkArgument('packMany: values', values, aList);
      return Array.from(values, pack);
    },
    unpackMany(inputs) {
      checkArgument('unpackMany: inputs', inputs, aList);
      return Array.from(inputs, unpack);
    },
  };
}

function encode(text: string): Buffer {
  const length = Buffer.byteLength(text);
  if (length > MAX_MESSAGE_BYTES) throw tooLong();
  return Buffer.alloc(length, text);
}

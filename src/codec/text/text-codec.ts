import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { slab } from '../../addon/slab.js';
import { aBoolean, aString, checkArgument, checkOptions, oneOf, type Rule } from '../../options.js';
import type { TypeModel } from '../../schema/model.js';
import { checkBatch, checkType, copyInto, notA } from '../arguments.js';
import { tooManyBytes } from '../binary/tape.js';
import { CODEC_RULES, withCodecDefaults } from '../codec.js';
import { UNNAMED } from '../errors.js';
import { isBytes, under, ValueFault } from '../value-checks.js';
import { Files } from './files.js';
import type { TextCodec, TextOptions } from './interface.js';
import type { ReadOptions } from './reader.js';
import { compileShapes, type Slot } from './shape.js';
import { decodeSource, isRangeError, type Source, stringSource, TextFault } from './source.js';
import { type Syntax, TextWriter } from './writer.js';

export interface TextFormat<Options> {
  /** The function that makes the codec, as errors name it. */
  readonly caller: string;
  readonly rules: Readonly<Record<string, Rule>>;
  syntax(options: Options): Syntax;
  /** Refuses a written text that `read` would find too large. */
  checkSize?(text: string): void;
  read(root: Slot, source: Source, files: Files, options: ReadOptions): unknown;
}

const TEXT_RULES = {
  ...CODEC_RULES,
  dialect: oneOf('iop', 'standard'),
  skipDefaults: aBoolean,
  ignoreUnknownKeys: aBoolean,
  refusePrivate: aBoolean,
};

/** The methods need no `this`, so they can be passed around alone. */
export function createTextCodec<Options extends TextOptions>(
  format: TextFormat<Options>,
  type: TypeModel,
  given: Options,
): TextCodec {
  checkType(format.caller, type);
  checkOptions(format.caller, given, { ...TEXT_RULES, ...format.rules });
  const { dialect = 'iop', ignoreUnknownKeys = false, refusePrivate = false } = given;
  const options: ReadOptions = { ...withCodecDefaults(given), dialect, ignoreUnknownKeys, refusePrivate };
  const { dumpInMessage } = options;
  const syntax = format.syntax(given);
  const root = compileShapes(format.caller, type, syntax.key);

  function write(value: unknown, index?: number): Buffer {
    try {
      const text = new TextWriter(options, syntax).document(root, value);
      format.checkSize?.(text);
      return encode(text);
    } catch (error) {
      const isTooLong = isRangeError(error, 'Invalid string length');
      const fault = inBatch(isTooLong ? tooManyBytes() : error, index);
      throw fault instanceof ValueFault ? fault.toPackError(type, dumpInMessage) : fault;
    }
  }

  function read(load: (files: Files) => Source, index?: number): unknown {
    try {
      const files = new Files(options.invalidUtf8);
      return format.read(root, load(files), files, options);
    } catch (error) {
      const fault = inBatch(error, index);
      throw fault instanceof TextFault ? fault.toUnpackError(type, dumpInMessage) : fault;
    }
  }

  function sourceOf(input: Uint8Array | string): Source {
    if (typeof input === 'string') return stringSource(input, UNNAMED);
    if (isBytes(input)) return decodeSource(input, UNNAMED, options.invalidUtf8);
    throw notA('a string or a Uint8Array', 'unpack', input, dumpInMessage);
  }

  return {
    pack: (value) => write(value),
    packInto: (value, target, offset) => copyInto(write(value), target, offset),
    unpack: (input) => read(() => sourceOf(input)),
    unpackFile(path) {
      checkArgument('unpackFile: path', path, aString);
      return read((files) => files.open(path));
    },
    packMany: (values) => Array.from(checkBatch('packMany', values, dumpInMessage), write),
    unpackMany: (inputs) =>
      Array.from(checkBatch('unpackMany', inputs, dumpInMessage), (input, at) => read(() => sourceOf(input), at)),
  };
}

function inBatch(error: unknown, index: number | undefined): unknown {
  return index === undefined ? error : under(index, error);
}

const MAX_BYTES_PER_UNIT = 3;
const scratch = Buffer.alloc(2 ** 16);

/** Measuring a text costs as much as encoding it, so a short one is encoded first and then copied. */
function encode(text: string): Buffer {
  const isShort = text.length * MAX_BYTES_PER_UNIT <= scratch.length;
  const length = isShort ? scratch.write(text) : Buffer.byteLength(text);
  if (length > MAX_MESSAGE_BYTES) throw tooManyBytes();
  const bytes = slab.allocate(length);
  if (isShort) scratch.copy(bytes, 0, 0, length);
  else bytes.write(text);
  return bytes;
}

// The byte ranges of a message. The addon finds them, and the real unpacker says whether the message is valid.

import { addon, type NativeFault } from '../../addon/addon.js';
import { Form } from '../../addon/numbers.js';
import { t } from '../../schema/builder/t.js';
import { allFields, concreteClasses, type EnumType, type TypeModel } from '../../schema/model.js';
import type { Codec } from '../codec.js';
import { UnpackError } from '../errors.js';
import { iopCodec } from '../iop-codec.js';
import { compiledTypeOf } from './binary-codec.js';
import type { CompiledType } from './compiled-type.js';

interface Range {
  readonly offset: number;
  readonly size: number;
  /** Negative where there is none. */
  readonly tag: number;
  readonly wire: string;
  readonly path: string;
  readonly type: string;
}

interface NativeRow extends Range {
  readonly contentOffset: number;
  readonly contentSize: number;
  readonly form: Form;
  readonly value: string;
  readonly real: number;
}

interface ExplainFunctions {
  explain(
    plan: number,
    input: Uint8Array,
    isTyped: boolean,
    lastOffset: number,
    maxRows: number,
  ): { first: NativeRow[]; omitted: number; last: NativeRow[] };
  findMalformed(plan: number, input: Uint8Array): NativeFault | undefined;
}

export interface Row extends Range {
  /** Fit for a terminal, and cut if long. Empty for bytes that are no value. */
  readonly value: string;
}

export interface Explanation {
  readonly input: Buffer;
  /** The rows in order, up to and including that of the fault. `omitted` rows stand between the two lists. */
  readonly first: readonly Row[];
  readonly omitted: number;
  readonly last: readonly Row[];
  readonly error: UnpackError | undefined;
}

const SHOWN_CHARACTERS = 60;
const native = addon as unknown as ExplainFunctions;

let untyped: Codec | undefined;

function untypedCodec(): Codec {
  untyped ??= iopCodec(t.struct('Unknown', {}));
  return untyped;
}

/** `codec` is a binary codec. Without one, the input is IOP of no known type. */
export function explainMessage(input: Buffer, codec: Codec | undefined, maxRows: number): Explanation {
  const compiled = compiledTypeOf(codec ?? untypedCodec()) as CompiledType;
  const error = codec ? verdictOf(codec, input) : rawVerdictOf(compiled, input);
  const found = native.explain(compiled.plan, input, codec !== undefined, error?.offset ?? input.length, maxRows);
  const enums = enumsIn(compiled.root);
  const toRow = (row: NativeRow): Row => ({ ...row, value: valueText(row, input, enums) });
  return { input, first: found.first.map(toRow), omitted: found.omitted, last: found.last.map(toRow), error };
}

/** Why the input does not unpack, if it does not. */
export function verdictOf(codec: Codec, input: Buffer): UnpackError | undefined {
  try {
    codec.unpack(input);
    return undefined;
  } catch (error) {
    if (error instanceof UnpackError) return error;
    throw error;
  }
}

function rawVerdictOf({ plan }: CompiledType, input: Buffer): UnpackError | undefined {
  const fault = native.findMalformed(plan, input);
  return fault && new UnpackError({ ...fault, typeName: '' }, input, fault.offset);
}

function enumsIn(root: TypeModel): Map<string, EnumType> {
  const reached = new Set([root]);
  for (const type of reached) {
    if (type.kind === 'array') reached.add(type.element);
    if (type.kind === 'class') for (const member of concreteClasses(type)) reached.add(member);
    if ('fields' in type) for (const field of allFields(type)) reached.add(field.type);
  }
  return new Map([...reached].filter((type) => type.kind === 'enum').map((type) => [type.name, type]));
}

function valueText(row: NativeRow, input: Buffer, enums: ReadonlyMap<string, EnumType>): string {
  const content = input.subarray(row.contentOffset, row.contentOffset + row.contentSize);
  const real = Object.is(row.real, -0) ? '-0' : String(row.real);
  switch (row.form) {
    case Form.Enum: {
      const member = enums.get(row.type)?.members.find(({ value }) => value === Number(row.value));
      return member ? `${member.name} (${row.value})` : row.value;
    }
    case Form.Real:
      return real;
    case Form.IntegerOrReal:
      return `${row.value}, or ${real} as a double`;
    case Form.IntegerOrFloat:
      return `${row.value}, or ${real} as a float`;
    case Form.Text:
      return quotedText(content);
    case Form.Bytes:
      return content.length === 1 ? '1 byte' : `${content.length} bytes`;
    default:
      return row.value;
  }
}

/** A peer's string must not be able to steer the terminal. */
function quotedText(content: Buffer): string {
  const characters = [...content.toString('utf8', 0, 4 * SHOWN_CHARACTERS + 4)];
  const quoted = JSON.stringify(characters.slice(0, SHOWN_CHARACTERS).join(''));
  const safe = quoted.replace(/[\p{Cc}\p{Cf}]/gu, (found) => `\\u{${found.codePointAt(0)?.toString(16)}}`);
  return characters.length > SHOWN_CHARACTERS ? `${safe}... (${content.length} bytes)` : safe;
}

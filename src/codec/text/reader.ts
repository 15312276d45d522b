// What the JSON and YAML readers share: from the pieces that they find to checked JS values.
import { isMap, lineage, type RecordType, typeName } from '../../schema/model.js';
import { didYouMean } from '../../schema/suggest.js';
import { type CodecOptions, TYPED_ARRAYS } from '../codec.js';
import { fromEntries } from '../map-values.js';
import { checkInteger, HIDDEN, mismatch, quoting, under, ValueFault } from '../value-checks.js';
import type { Dialect } from './interface.js';
import type { Holder, RecordShape, Slot } from './shape.js';
import { checkOccurs, enumValue, Walker } from './walker.js';

export interface ReadOptions extends Required<CodecOptions> {
  readonly dialect: Dialect;
  readonly ignoreUnknownKeys: boolean;
  readonly refusePrivate: boolean;
}

/** An optional field that the text sets to null. It differs from `undefined` so that a second key is noticed. */
export const ABSENT = Symbol('absent');

export class TextReader extends Walker<ReadOptions> {
  protected get isStandard(): boolean {
    return this.options.dialect === 'standard';
  }

  protected integer(slot: Slot, value: number | bigint): number | bigint {
    if (!(value >= slot.min && value <= slot.max)) return this.wideInteger(slot, BigInt(value));
    return this.wantsBigInt(slot) ? BigInt(value) : Number(value);
  }

  private wideInteger(slot: Slot, value: bigint): bigint {
    const number = Number(value);
    const isWide = slot.kind === 'long' && !Number.isSafeInteger(number);
    checkInteger(slot.kind === 'enum' ? { kind: 'int' } : slot.type, isWide ? value : number);
    if (this.wantsBigInt(slot)) return value;
    const problem = "is past 2^53, and int64 is 'number'";
    throw new ValueFault('ERR_UNSAFE_INTEGER', `${value} ${problem}`, `${HIDDEN} ${problem}`);
  }

  private wantsBigInt({ kind }: Slot): boolean {
    return kind === 'long' && this.options.int64 === 'bigint';
  }

  protected real<Found extends number | undefined>({ type }: Slot, value: Found): Found | number {
    return type.kind === 'float' && value !== undefined ? Math.fround(value) : value;
  }

  protected enumNumber(slot: Slot, value: number | bigint): string | number {
    return enumValue(slot, this.integer(slot, value) as number);
  }

  /** The slot that a key names. Undefined for a key to skip. */
  protected findSlot({ byName, type }: RecordShape, key: string): Slot | undefined {
    const slot = byName.get(key);
    if (slot || (this.options.ignoreUnknownKeys && type.kind !== 'union')) return slot;
    const [code, what] =
      type.kind === 'union' ? (['ERR_UNKNOWN_MEMBER', 'member'] as const) : (['ERR_UNKNOWN_FIELD', 'field'] as const);
    const hint = didYouMean(key, byName.keys());
    throw quoting(code, key, (it) => `${it} is not a ${what} of ${type.name}${hint}`);
  }

  protected finishList(slot: Slot, elements: unknown[]): unknown {
    checkOccurs(slot, elements.length);
    if (isMap(slot.field.type)) return fromEntries(slot.field.type, elements);
    if (this.options.arrays === 'plain' || !(slot.type.kind in TYPED_ARRAYS)) return elements;
    const kind = slot.kind === 'long' && !this.wantsBigInt(slot) ? 'double' : slot.type.kind;
    return new TYPED_ARRAYS[kind as 'double'](elements as number[]);
  }

  /** Ends the record that `enter` began. `values` is in declaration order, with holes for what the text left out. */
  protected finishRecord({ slots, type }: RecordShape, values: readonly unknown[]): Holder {
    const holder: Holder = {};
    if (type.kind === 'class') holder._class = type.name;
    if (this.options.refusePrivate)
      refusePrivate(
        type,
        slots.filter((slot) => values[slot.index] !== undefined),
      );
    for (let index = 0; index < slots.length; index++) {
      const value = values[index];
      setField(holder, slots[index], value === undefined ? this.leftOut(slots[index]) : value);
    }
    this.depth--;
    return holder;
  }

  protected finishUnion(member: Slot, value: unknown): Holder {
    if (this.options.refusePrivate) refusePrivate(undefined, [member]);
    const holder: Holder = {};
    setField(holder, member, value);
    this.depth--;
    return holder;
  }

  private leftOut(slot: Slot): unknown {
    const { optional, default: fallback } = slot.field;
    if (optional) return undefined;
    try {
      if (slot.repeated) return this.finishList(slot, []);
      if (typeof fallback === 'object') return new Uint8Array(fallback);
      if (fallback !== undefined) return typeof fallback === 'bigint' ? this.integer(slot, fallback) : fallback;
      if (slot.kind === 'void') return null;
      const { type } = slot;
      if (type.kind !== 'struct' && (type.kind !== 'class' || type.abstract)) throw mismatch(typeName(type), undefined);
      this.enter(slot.record.slots.length);
      return this.finishRecord(slot.record, []);
    } catch (error) {
      throw under(slot.name, error);
    }
  }
}

function refusePrivate(type: RecordType | undefined, given: readonly Slot[]): void {
  const hidden = type?.kind === 'class' && lineage(type).find((level) => level.private);
  if (hidden) throw new ValueFault('ERR_PRIVATE', `the class ${hidden.name} is private`);
  const slot = given.find(({ field }) => field.private);
  if (slot) throw under(slot.name, new ValueFault('ERR_PRIVATE', 'the field is private'));
}

function setField(holder: Holder, { name, inherited }: Slot, found: unknown): void {
  const value = found === ABSENT ? undefined : found;
  // Assigning such a name may run a setter, or fail where the prototype is frozen.
  if (inherited) Object.defineProperty(holder, name, { value, enumerable: true, writable: true, configurable: true });
  else holder[name] = value;
}

export function duplicateKey(key: string): ValueFault {
  return quoting('ERR_DUPLICATE_KEY', key, (it) => `the key ${it} is given twice`);
}

export function notOneMember({ type }: RecordShape): ValueFault {
  return new ValueFault('ERR_INVALID_VALUE', `expected exactly one member of the union ${type.name}`);
}

/** The number that an enum's name or alias stands for, in any case. */
export function enumMember({ enumeration }: Slot, name: string): number {
  return enumeration.find(name) ?? enumeration.check(name);
}

/** Node skips what is not base64, so the text is checked first. */
export function decodeBase64(text: string): Uint8Array {
  const packed = text.replace(/[ \t\r\n\v\f]+/g, '');
  if (packed.length % 4 !== 0 || /[^A-Za-z0-9+/]/.test(packed.replace(/==?$/, ''))) {
    throw mismatch('padded base64 in the standard alphabet', text);
  }
  return new Uint8Array(Buffer.from(packed, 'base64'));
}

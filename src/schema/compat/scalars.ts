// Whether every old number or string is still read. Each function returns the problem, if there is one.
import { type Constraints, integerRange, type TypeModel, typeName } from '../model.js';
import type { Format } from './comparison.js';

/** A value of a field, or an element of a repeated one. */
export interface Slot {
  readonly type: TypeModel;
  readonly constraints: Constraints;
}

type Range = readonly [number | bigint, number | bigint];

const TEXT = ['string', 'xml'];

export function typeChanged(old: TypeModel, next: TypeModel): string {
  const show = (type: TypeModel) => ('name' in type ? `${type.kind} ${type.name}` : typeName(type));
  return `the type changed from ${show(old)} to ${show(next)}`;
}

export function scalarProblem(format: Format, old: Slot, next: Slot): string | undefined {
  const [from, to] = [old.type.kind, next.type.kind];
  const isBinary = format === 'binary';
  if (from === 'bool' && to === 'bool') return undefined;
  if (from === 'double' && to === 'double') return numberProblem(old, next, [-Infinity, Infinity]);
  if (
    (TEXT.includes(from) && (TEXT.includes(to) || (to === 'bytes' && isBinary))) ||
    (from === 'bytes' && to === 'bytes')
  ) {
    return contentProblem(old.constraints, next.constraints);
  }
  // Only in the binary format are booleans and enums just integers.
  const range = integerRange(old.type) ?? (isBinary ? disguisedRange(old.type) : undefined);
  return range && integerRange(next.type) ? numberProblem(old, next, range) : typeChanged(old.type, next.type);
}

function disguisedRange(type: TypeModel): Range | undefined {
  if (type.kind === 'bool') return [0, 1];
  return type.kind === 'enum' ? integerRange({ kind: 'int' }) : undefined;
}

function numberProblem(old: Slot, next: Slot, range: Range): string | undefined {
  const { min = range[0], max = range[1], nonZero } = old.constraints;
  const [least, greatest] = integerRange(next.type) ?? range;
  if (min < least || max > greatest) return `${typeChanged(old.type, next.type)}, which cannot hold every old value`;
  if (min < (next.constraints.min ?? min)) return tighter('min', next.constraints);
  if (max > (next.constraints.max ?? max)) return tighter('max', next.constraints);
  return next.constraints.nonZero && !nonZero && min <= 0 && max >= 0 ? '@nonZero was added' : undefined;
}

export function tighter(name: 'min' | 'max' | `${'min' | 'max'}${'Length' | 'Occurs'}`, next: Constraints): string {
  return `@${name}(${next[name]}) is tighter than before`;
}

function contentProblem(old: Constraints, next: Constraints): string | undefined {
  if ((old.minLength ?? 0) < (next.minLength ?? 0)) return tighter('minLength', next);
  if ((old.maxLength ?? Infinity) > (next.maxLength ?? Infinity)) return tighter('maxLength', next);
  const wasAllowed = (byte: number) => (old.patterns ?? []).every(({ allowed }) => allowed[byte]);
  const pattern = next.patterns?.find(({ allowed }) =>
    allowed.some((isAllowed, byte) => !isAllowed && wasAllowed(byte)),
  );
  return pattern && `@pattern(${JSON.stringify(pattern.source)}) is tighter than before`;
}

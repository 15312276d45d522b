import { occursViolation, valueViolation } from '../../schema/constraints.js';
import type { CodecOptions } from '../codec.js';
import { HIDDEN, quoting, tooDeep, tooManyValues, ValueFault } from '../value-checks.js';
import type { Slot } from './shape.js';

/** The limits and constraints that hold in both directions. One walker serves one message. */
export class Walker<Options extends Required<CodecOptions>> {
  protected depth = 0;
  private valuesLeft: number;

  constructor(protected readonly options: Options) {
    this.valuesLeft = options.maxValues;
  }

  /** Goes one record down. The caller takes `depth` back when it is done. */
  protected enter(fieldCount: number): void {
    if (++this.depth > this.options.maxDepth) throw tooDeep(this.options.maxDepth);
    this.count(fieldCount);
  }

  protected count(values: number): void {
    this.valuesLeft -= values;
    if (this.valuesLeft < 0) throw tooManyValues(this.options.maxValues);
  }
}

/** Checks one value or element. A union is given as its member's name. */
export function checkConstraints(slot: Slot, value: unknown): void {
  if (slot.constrained) refuse(valueViolation(slot.type, slot.field.constraints, value));
}

export function checkOccurs(slot: Slot, count: number): void {
  if (slot.constrained) refuse(occursViolation(slot.field.constraints, count));
}

/** An enum's number as unpack gives it: its name, or itself where the enum is not strict. */
export function enumValue({ enumeration }: Slot, number: number): string | number {
  const name = enumeration.names.get(number)?.[0];
  if (name !== undefined || !enumeration.type.strict) return name ?? number;
  throw quoting(
    'ERR_UNKNOWN_MEMBER',
    number,
    (it) => `${it} is not a value of the strict enum ${enumeration.type.name}`,
  );
}

function refuse(violation: string | undefined): void {
  if (violation === undefined) return;
  // A violation starts with the value, unless it is about a size or a place.
  throw new ValueFault('ERR_CONSTRAINT', violation, violation.replace(/^\S+(?= is )/, HIDDEN));
}

// Checks JS values against a field's constraints. Each check returns the reason for refusing, or undefined.
import { enumIndex } from './enum-index.js';
import type { Constraints, TypeModel } from './model.js';

/** Those of a list's constraints that apply to each element. */
export function elementConstraints(constraints: Constraints): Constraints {
  return { ...constraints, minOccurs: undefined, maxOccurs: undefined };
}

/** Checks the length of a repeated field. */
export function occursViolation({ minOccurs, maxOccurs }: Constraints, count: number): string | undefined {
  if (minOccurs !== undefined && count < minOccurs) return `${count} elements, fewer than @minOccurs(${minOccurs})`;
  if (maxOccurs !== undefined && count > maxOccurs) return `${count} elements, more than @maxOccurs(${maxOccurs})`;
  return undefined;
}

/**
 * Checks one value, or one element of a list, that is already known to be of `type`.
 * An enum is a member's name or a number; a union is given as its member's name.
 */
export function valueViolation(type: TypeModel, constraints: Constraints, value: unknown): string | undefined {
  if (type.kind === 'enum') {
    if (!constraints.allow && !constraints.disallow) return undefined;
    const { numberOf } = enumIndex(type);
    // The wire holds only the number, so every name of that number counts.
    const number = numberOf.get(value as string) ?? Number(value);
    return choiceViolation(constraints, String(value), (name) => numberOf.get(name) === number);
  }
  if (type.kind === 'union') return choiceViolation(constraints, value as string, (name) => name === value);
  if (typeof value === 'number' || typeof value === 'bigint') return numberViolation(constraints, value);
  if (typeof value === 'string' || type.kind === 'bytes')
    return contentViolation(constraints, value as string | Uint8Array);
  return undefined;
}

function choiceViolation(
  { allow, disallow }: Constraints,
  shown: string,
  isChosen: (name: string) => boolean,
): string | undefined {
  if (allow && !allow.some(isChosen)) return `${shown} is not in @allow(${allow.join(', ')})`;
  if (disallow?.some(isChosen)) return `${shown} is refused by @disallow`;
  return undefined;
}

function numberViolation({ min, max, nonZero }: Constraints, value: number | bigint): string | undefined {
  if (min !== undefined && value < min) return `${value} is below @min(${min})`;
  if (max !== undefined && value > max) return `${value} is above @max(${max})`;
  if (nonZero && Number(value) === 0) return '0 is refused by @nonZero';
  return undefined;
}

function contentViolation(constraints: Constraints, value: string | Uint8Array): string | undefined {
  const { minLength, maxLength, patterns } = constraints;
  if (minLength === undefined && maxLength === undefined && !patterns) return undefined;
  const bytes = typeof value === 'string' ? Buffer.from(value) : value;
  const { length } = bytes;
  if (minLength !== undefined && length < minLength) return `${length} bytes, shorter than @minLength(${minLength})`;
  if (maxLength !== undefined && length > maxLength) return `${length} bytes, longer than @maxLength(${maxLength})`;
  for (const { source, allowed } of patterns ?? []) {
    const index = bytes.findIndex((byte) => !allowed[byte]);
    if (index >= 0) return `byte ${index} does not match @pattern("${source}")`;
  }
  return undefined;
}

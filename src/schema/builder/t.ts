import { anInteger, checkArgument } from '../../options.js';
import { brand, SCALARS } from '../brand.js';
import type { TypeModel } from '../model.js';
import type { ArrayOf, BitsOf, Type } from '../types.js';
import { failIn } from './arguments.js';
import { classOf } from './class.js';
import { enumOf } from './enum.js';
import { checkPlainType, field, optional } from './field.js';
import { struct, union } from './record.js';
import { interfaceOf, moduleOf } from './service.js';

const MAX_ARRAY_NESTING = 100;

/** A list. As a field of an IOP type it is a repeated field; only Ivy's format carries a list of lists. */
function array<Element extends Type>(element: Element): ArrayOf<Element> {
  checkPlainType('t.array: the element', element);
  if (element.kind === 'void') failIn('t.array')('void cannot be repeated');
  let nesting = 1;
  for (let inner: TypeModel = element; inner.kind === 'array'; inner = inner.element) nesting++;
  if (nesting > MAX_ARRAY_NESTING) failIn('t.array')(`lists can nest at most ${MAX_ARRAY_NESTING} deep`);
  return brand({ kind: 'array', element });
}

/** An unsigned integer of 1 to 128 bits, as a `bigint`. Only Ivy's format carries it. */
function bits(count: number): BitsOf {
  checkArgument('t.bits: the number of bits', count, anInteger(1, 128));
  return brand({ kind: 'bits', bits: count });
}

/** Builds types in code, as a .iop file does in text. */
export const t = Object.freeze({
  ...SCALARS,
  bits,
  array,
  optional,
  field,
  enum: enumOf,
  struct,
  union,
  class: classOf,
  interface: interfaceOf,
  module: moduleOf,
});

import { isUtf8 } from 'node:buffer';
import { type Constraints, elementType, type Field, typeName } from '../model.js';
import {
  addConstraint,
  type ConstraintArguments,
  type ConstraintName,
  isConstraintName,
  MAX_COUNT,
} from '../rules/constraints.js';
import { namesIn } from './attributes.js';
import type { Constants } from './constants.js';
import type { Scope } from './scope.js';
import type { Attribute, Node } from './syntax.js';

type Constrained = Pick<Field, 'type' | 'constraints'>;

/** The constraints of a field or typedef: those that its type brings, and those of its own attributes. */
export function compileConstraints(base: Constrained, node: Node, scope: Scope, constants: Constants): Constraints {
  const { type } = base;
  let { constraints } = base;
  for (const attribute of node.attributes) {
    const { name } = attribute;
    const fail = scope.source.failAt(attribute);
    if (name === 'cdata' && !['string', 'xml'].includes(elementType(type).kind)) {
      fail(`@cdata applies to string and xml, not to ${typeName(type)}`);
    }
    if (!isConstraintName(name)) continue;
    const argument = argumentOf(name, attribute, scope, constants);
    // Schemas write the greatest ulong as @max(-1).
    const wraps = name === 'max' && elementType(type).kind === 'ulong' && typeof argument === 'bigint';
    constraints = addConstraint({ type, constraints }, name, wraps ? BigInt.asUintN(64, argument) : argument, fail);
  }
  return constraints;
}

function argumentOf(
  name: ConstraintName,
  attribute: Attribute,
  scope: Scope,
  constants: Constants,
): ConstraintArguments[ConstraintName] {
  if (name === 'nonZero' || name === 'nonEmpty') return true;
  if (name === 'allow' || name === 'disallow') return namesIn(attribute).map(({ text }) => text);
  const fail = scope.source.failAt(attribute.args[0]);
  const value = constants.evaluate(attribute.args[0], scope);
  if (name === 'pattern') return typeof value === 'object' ? patternSource(value) : fail('@pattern takes a string');
  if (name === 'min' || name === 'max') return typeof value === 'object' ? fail(`@${name} takes a number`) : value;
  const isCount = typeof value === 'bigint' && value >= 0 && value <= MAX_COUNT;
  return isCount ? Number(value) : fail(`@${name} takes an integer from 0 to ${MAX_COUNT}`);
}

function patternSource(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

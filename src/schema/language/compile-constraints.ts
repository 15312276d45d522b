import { isUtf8 } from 'node:buffer';
import { type Constraints, elementType, type Field, integerRange, type TypeModel, typeName } from '../model.js';
import {
  addConstraint,
  type ConstraintArguments,
  type ConstraintName,
  isConstraintName,
  MAX_COUNT,
} from '../rules/constraints.js';
import { namesGiven } from './attributes.js';
import { countBound, integerBound } from './c-values.js';
import type { Constants } from './constants.js';
import type { Scope } from './scope.js';
import type { Constant, Node } from './syntax.js';

type Constrained = Pick<Field, 'type' | 'constraints'>;

/** The constraints of a field or typedef: those that its type brings, and those of its own attributes. */
export function compileConstraints(base: Constrained, node: Node, scope: Scope, constants: Constants): Constraints {
  const { type } = base;
  let { constraints } = base;
  const seen = new Set<ConstraintName>();
  for (const attribute of node.attributes) {
    const { name } = attribute;
    const fail = scope.source.failAt(attribute);
    if (name === 'cdata' && !['string', 'xml'].includes(elementType(type).kind)) {
      fail(`@cdata applies to string and xml, not to ${typeName(type)}`);
    }
    if (!isConstraintName(name) || seen.has(name)) continue;
    seen.add(name);
    // Only these two can be repeated. Adding their names one attribute at a time would copy the list each time.
    const argument =
      name === 'allow' || name === 'disallow'
        ? namesGiven(node, name).map(({ text }) => text)
        : argumentOf(name, attribute.args[0], elementType(type), scope, constants);
    constraints = addConstraint({ type, constraints }, name, argument, fail);
  }
  return constraints;
}

function argumentOf(
  name: ConstraintName,
  constant: Constant,
  type: TypeModel,
  scope: Scope,
  constants: Constants,
): ConstraintArguments[ConstraintName] {
  if (name === 'nonZero' || name === 'nonEmpty') return true;
  const fail = scope.source.failAt(constant);
  if (name === 'pattern')
    return constant.kind === 'string' ? patternSource(constant.bytes) : fail('@pattern takes a string');
  if (name === 'min' || name === 'max') return boundOf(name, constant, type, scope, constants);
  const count = constants.evaluate(constant, scope, countBound);
  // No message is as long as MAX_COUNT, so a greater maximum means the same.
  const isCount = typeof count === 'bigint' && count >= 0 && (count <= MAX_COUNT || name.startsWith('max'));
  return isCount ? Math.min(Number(count), MAX_COUNT) : fail(`@${name} takes an integer from 0 to ${MAX_COUNT}`);
}

function boundOf(
  name: 'min' | 'max',
  constant: Constant,
  type: TypeModel,
  scope: Scope,
  constants: Constants,
): number | bigint {
  const value = constants.evaluate(constant, scope, (computed) => integerBound(computed, name, type));
  if (typeof value === 'object') return scope.source.fail(constant.position, `@${name} takes a number`);
  if (typeof value === 'bigint' || !integerRange(type)) return value;
  const whole = BigInt(Math.trunc(value));
  if (name === 'min' ? whole < value : whole > value)
    scope.source.warn(constant.position, `@${name}(${value}) lets ${whole} through: as in C, the fraction is dropped`);
  return whole;
}

function patternSource(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

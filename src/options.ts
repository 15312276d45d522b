import { describeValue, TagwireError } from './errors.js';

/** Accepts or refuses one option's value. `expected` completes "must be ...". */
export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export const aBoolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
export const aFunction: Rule = { expected: 'a function', accepts: (value) => typeof value === 'function' };
export const aString: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
export const anObject: Rule = {
  expected: 'an object',
  accepts: (value) => typeof value === 'object' && value !== null,
};

export function anInteger(min: number, max: number): Rule {
  return {
    expected: `an integer from ${min} to ${max}`,
    accepts: (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
  };
}

export function oneOf(...choices: readonly unknown[]): Rule {
  return { expected: choices.map(describeValue).join(' or '), accepts: (value) => choices.includes(value) };
}

export function invalidArgument(message: string): TagwireError {
  return new TagwireError('ERR_INVALID_ARGUMENT', message);
}

/** Refuses `value` unless the rule accepts it. `what` names it, as in `listen: port`. */
export function checkArgument(what: string, value: unknown, rule: Rule): void {
  if (!rule.accepts(value)) throw invalidArgument(`${what} must be ${rule.expected}, got ${describeValue(value)}`);
}

/** Refuses unknown options and wrong values, by name. An option set to `undefined` counts as left out. */
export function checkOptions(caller: string, options: unknown, rules: Readonly<Record<string, Rule>>): void {
  checkArgument(`${caller}: options`, options, anObject);
  for (const [name, value] of Object.entries(options as object)) {
    if (value === undefined) continue;
    if (!Object.hasOwn(rules, name)) {
      throw invalidArgument(`${caller}: unknown option '${name}'; the options are ${Object.keys(rules).join(', ')}`);
    }
    checkArgument(`${caller}: ${name}`, value, rules[name]);
  }
}

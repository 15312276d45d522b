import { anInteger, type Rule } from '../options.js';
import { Scope } from './events/scope.js';

/** A day, which is well below what a timer can hold. */
export const MAX_TIMEOUT_MS = 86_400_000;

export const aDuration = anInteger(1, MAX_TIMEOUT_MS);
export const aScope: Rule = { expected: 'a scope of runHarness', accepts: (value) => value instanceof Scope };

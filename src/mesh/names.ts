/// <reference lib="es2024.string" />
import { anInteger, type Rule } from '../options.js';

export const MAX_NAME_BYTES = 200;
export const MAX_INSTANCE = 2 ** 31 - 1;

/** For hosts, services and roles. */
export const aName: Rule = {
  expected: `a name of 1 to ${MAX_NAME_BYTES} bytes, with no control character`,
  accepts: (value) =>
    typeof value === 'string' &&
    /^\P{Cc}+$/u.test(value) &&
    value.isWellFormed() &&
    Buffer.byteLength(value) <= MAX_NAME_BYTES,
};

export const anInstance = anInteger(0, MAX_INSTANCE);

export const aPath: Rule = {
  expected: 'the path of a file',
  accepts: (value) => typeof value === 'string' && value !== '' && !value.includes('\0'),
};

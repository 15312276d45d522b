// Checks of what callers pass to a codec and its methods, values aside.
import { describeValue } from '../errors.js';
import { invalidArgument } from '../options.js';
import { isType } from '../schema/brand.js';
import { PackError } from './errors.js';
import { describeKind, isBytes } from './value-checks.js';

export function checkType(caller: string, type: unknown): void {
  if (!isType(type)) {
    throw invalidArgument(`${caller}: expected a type from t or loadSchema, got ${describeValue(type)}`);
  }
}

export function notA(expected: string, caller: string, given: unknown, dumpInMessage: boolean): Error {
  return invalidArgument(
    `${caller}: expected ${expected}, got ${(dumpInMessage ? describeValue : describeKind)(given)}`,
  );
}

export function checkInput(input: unknown, dumpInMessage = true): asserts input is Uint8Array {
  if (!isBytes(input)) throw notA('a Uint8Array', 'unpack', input, dumpInMessage);
}

export function checkBatch<T>(caller: string, batch: readonly T[], dumpInMessage = true): readonly T[] {
  if (!Array.isArray(batch)) throw notA('an array', caller, batch, dumpInMessage);
  return batch;
}

/** Refuses a target that has no room for `size` bytes at `offset`. */
export function checkTarget(target: unknown, offset: number, size: number): void {
  if (!isBytes(target)) throw invalidArgument(`packInto: target must be a Uint8Array, got ${describeValue(target)}`);
  if (!Number.isSafeInteger(offset) || offset < 0) {
    throw invalidArgument(`packInto: offset must be an integer from 0, got ${describeValue(offset)}`);
  }
  if (offset + size <= target.length) return;
  const reason = `${size} bytes do not fit at offset ${offset} of a target of ${target.length}`;
  throw new PackError({ code: 'ERR_BUFFER_TOO_SMALL', typeName: '', path: '', reason });
}

/** `packInto` for a codec that has the packed bytes in hand. */
export function copyInto(bytes: Uint8Array, target: Uint8Array, offset = 0): number {
  checkTarget(target, offset, bytes.length);
  // A detached array has no length, and `set` would refuse it.
  if (bytes.length > 0) target.set(bytes, offset);
  return offset + bytes.length;
}

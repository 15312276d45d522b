// Says how a reply differs from the recorded one.
import { UnpackError } from '../codec/errors.js';
import { describeDifference, firstDifference, showValue } from '../codec/same-value.js';
import { type FieldPath, without } from './ignored-fields.js';
import type { Message } from './message.js';

const SHOWN_BYTES = 8;

/** The two must differ. `start` is the offset of both. */
export function byteDifference(expected: Buffer, actual: Buffer, start = 0): string {
  let at = 0;
  while (at < expected.length && expected[at] === actual[at]) at++;
  const show = (bytes: Buffer) => {
    const digits = bytes.toString('hex', at, at + SHOWN_BYTES).replace(/..(?!$)/g, '$& ');
    return (digits || 'the end') + (bytes.length > at + SHOWN_BYTES ? ' ..' : '');
  };
  return `byte ${start + at}: expected ${show(expected)}, got ${show(actual)}`;
}

function valueIn({ codec, payload }: Message): { value: unknown } | UnpackError | undefined {
  try {
    return codec && { value: codec.unpack(payload) };
  } catch (error) {
    if (error instanceof UnpackError) return error;
    throw error;
  }
}

/** Where there is a type, two spellings of one value are the same. */
export function messageDifference(
  expected: Message,
  actual: Message,
  ignored: readonly FieldPath[],
): string | undefined {
  const got = valueIn(actual);
  if (expected.title !== actual.title) {
    return `got ${actual.title}${got && !(got instanceof UnpackError) ? `: ${showValue(got.value)}` : ''}`;
  }
  if (expected.payload.equals(actual.payload)) return undefined;
  const wanted = valueIn(expected);
  if (!wanted || !got || wanted instanceof UnpackError) return byteDifference(expected.payload, actual.payload);
  if (got instanceof UnpackError) return `it does not unpack: ${got.message}`;
  const difference = firstDifference(ignored.reduce(without, wanted.value), ignored.reduce(without, got.value));
  return difference && describeDifference(difference);
}

import { slab } from '../addon/slab.js';
import { checkBatch, checkInput, copyInto } from './arguments.js';
import type { Codec } from './codec.js';
import { isBytes, mismatch } from './value-checks.js';

export function checkFrame(value: unknown): Uint8Array {
  if (!isBytes(value)) throw mismatch('a Uint8Array', value).toPackError({ kind: 'bytes' });
  return value;
}

function copy(bytes: Uint8Array): Buffer {
  const result = slab.allocate(bytes.length);
  if (bytes.length > 0) result.set(bytes);
  return result;
}

function pack(value: Uint8Array): Buffer {
  return copy(checkFrame(value));
}

function unpack(bytes: Uint8Array): Buffer {
  checkInput(bytes);
  return copy(bytes);
}

/** A codec for messages that are plain bytes. It copies them, and changes nothing. */
export const bytesCodec: Codec<Buffer, Uint8Array> = Object.freeze({
  pack,
  unpack,
  packInto: (value: Uint8Array, target: Uint8Array, offset?: number) => copyInto(checkFrame(value), target, offset),
  packMany: (values: readonly Uint8Array[]) => Array.from(checkBatch('packMany', values), pack),
  unpackMany: (inputs: readonly Uint8Array[]) => Array.from(checkBatch('unpackMany', inputs), unpack),
});

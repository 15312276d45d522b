// Bytes to values, through the addon.

import { bindings } from '../../addon/addon.js';
import { Control, MESSAGE_HEADER_WORDS, Region } from '../../addon/numbers.js';
import { LARGEST_SHARED_BYTES, SharedFrames, sharedSize } from '../../addon/shared-frames.js';
import { slab } from '../../addon/slab.js';
import { checkInput } from '../arguments.js';
import type { CompiledType } from './compiled-type.js';
import { noteSize, readTape } from './tape.js';

const { addon, control } = bindings();
const tape = readTape;

/** A batch crosses in pieces of about this size, which stay in the cache. */
const PIECE_BYTES = 8 * 1024;

const shared = new SharedFrames(Region.Input, PIECE_BYTES + sharedSize(LARGEST_SHARED_BYTES));
const allocate = (size: number): Uint8Array => slab.allocate(size);

function crossShared(type: CompiledType, size: number): string {
  control[Control.Plan] = type.plan;
  control[Control.Bytes] = size;
  return addon.unpackShared() ?? '';
}

function crossDirectly(type: CompiledType, input: Uint8Array, firstValueOnly: boolean): string {
  control[Control.Plan] = type.plan;
  const narrow = addon.unpack(input, firstValueOnly) ?? '';
  noteSize(input.length);
  return narrow;
}

function fail(type: CompiledType, input: Uint8Array, index?: number): never {
  const copy = input.length > 0 ? new Uint8Array(input) : new Uint8Array(0);
  throw type.unpackError(addon.takeFault(), copy, index);
}

export function unpack(type: CompiledType, input: Uint8Array, index?: number): unknown {
  checkInput(input, type.dumpInMessage);
  const narrow =
    input.length <= LARGEST_SHARED_BYTES ? crossShared(type, shared.put(input, 0)) : crossDirectly(type, input, false);
  if (control[Control.Result] < 0) fail(type, input, index);
  tape.load(allocate);
  return type.read(MESSAGE_HEADER_WORDS, narrow);
}

/** The first value of the input, and the bytes that it took. */
export function unpackFirst(type: CompiledType, input: Uint8Array): { value: unknown; size: number } {
  const narrow = crossDirectly(type, input, true);
  const size = control[Control.Result];
  if (size < 0) fail(type, input);
  tape.load(allocate);
  return { value: type.read(MESSAGE_HEADER_WORDS, narrow), size };
}

export function unpackMany(type: CompiledType, inputs: readonly Uint8Array[]): unknown[] {
  const batch = [...inputs];
  for (const input of batch) checkInput(input, type.dumpInMessage);
  const values = new Array<unknown>(batch.length);
  for (let done = 0; done < batch.length; ) {
    let size = 0;
    for (let index = done; index < batch.length && size < PIECE_BYTES; index++) {
      if (batch[index].length > LARGEST_SHARED_BYTES) break;
      size = shared.put(batch[index], size);
    }
    if (size === 0) {
      values[done] = unpack(type, batch[done], done++);
      continue;
    }
    const narrow = crossShared(type, size);
    const result = control[Control.Result];
    if (result < 0) fail(type, batch[done + ~result], done + ~result);
    tape.load(allocate);
    for (let header = 0; header < tape.used; header = tape.i32[header]) {
      values[done++] = type.read(header + MESSAGE_HEADER_WORDS, narrow);
    }
  }
  return values;
}

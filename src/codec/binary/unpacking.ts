// Bytes to values, by the short path or through the addon.

import { bindings } from '../../addon/addon.js';
import { Control, MESSAGE_HEADER_WORDS, Region } from '../../addon/numbers.js';
import { LARGEST_SHARED_BYTES, SharedFrames, sharedSize } from '../../addon/shared-frames.js';
import { slab } from '../../addon/slab.js';
import { checkInput } from '../arguments.js';
import type { CompiledType } from './compiled-type.js';
import { noteSize, readTape } from './tape.js';

// Local copies, since V8 cannot fold what is read from `exports`.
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

export function unpack(type: CompiledType, input: Uint8Array): unknown {
  checkInput(input, type.dumpInMessage);
  const value = type.short?.unpack(input);
  return value === undefined ? unpackNatively(type, input, undefined) : value;
}

function unpackNatively(type: CompiledType, input: Uint8Array, index: number | undefined): unknown {
  const narrow =
    input.length <= LARGEST_SHARED_BYTES ? crossShared(type, shared.put(input, 0)) : crossDirectly(type, input, false);
  if (control[Control.Result] < 0) fail(type, input, index);
  tape.load(allocate);
  return type.read(MESSAGE_HEADER_WORDS, narrow);
}

/** The value that starts at `pos`, and the position after it. */
export function unpackAt(type: CompiledType, bytes: Uint8Array, pos: number): { value: unknown; pos: number } {
  const found = type.short?.unpackAt(bytes, pos);
  if (found) return found;
  const input = pos === 0 ? bytes : bytes.subarray(pos);
  const narrow = crossDirectly(type, input, true);
  const size = control[Control.Result];
  if (size < 0) fail(type, input);
  tape.load(allocate);
  return { value: type.read(MESSAGE_HEADER_WORDS, narrow), pos: pos + size };
}

export function unpackMany(type: CompiledType, inputs: readonly Uint8Array[]): unknown[] {
  const values = new Array<unknown>(inputs.length);
  for (let done = 0; done < values.length; done++) {
    const input = inputs[done];
    checkInput(input, type.dumpInMessage);
    const value = type.short?.unpack(input);
    if (value === undefined) return unpackRest(type, [...inputs], values, done);
    values[done] = value;
  }
  return values;
}

/** Unpacks the inputs from `first` on into `values`, with few crossings. */
function unpackRest(type: CompiledType, batch: readonly Uint8Array[], values: unknown[], first: number): unknown[] {
  for (const input of batch) checkInput(input, type.dumpInMessage);
  for (let done = first; done < batch.length; ) {
    let size = 0;
    for (let index = done; index < batch.length && size < PIECE_BYTES; index++) {
      if (batch[index].length > LARGEST_SHARED_BYTES) break;
      size = shared.put(batch[index], size);
    }
    if (size === 0) {
      values[done] = unpackNatively(type, batch[done], done++);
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

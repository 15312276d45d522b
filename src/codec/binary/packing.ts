// Values to bytes, by the short path or through the addon.

import { bindings } from '../../addon/addon.js';
import { Control } from '../../addon/numbers.js';
import { BufferView, slab as sharedSlab } from '../../addon/slab.js';
import { checkTarget } from '../arguments.js';
import type { CompiledType } from './compiled-type.js';
import { keepPacked, scratch } from './short/scratch.js';
import { emptyTape, noteSize } from './tape.js';

// Local copies, since V8 cannot fold what is read from `exports`.
const { addon, control } = bindings();
const slab = sharedSlab;
const [shortBytes, keepShort] = [scratch.bytes, keepPacked];

/** A batch crosses in pieces of about this many words, units of text and bytes, which stay in the cache. */
const PIECE_SIZE = 4096;

/** Packs the published tape, into the slab if it has more than `room` bytes. Negative after a fault. */
function cross(text: string, room: number): number {
  control[Control.SlabAt] = slab.used;
  control[Control.SlabRoom] = room;
  addon.pack(text);
  return control[Control.Result];
}

function collect(size: number, room: number): Buffer {
  if (size < room) return slab.take(size);
  const result = slab.allocate(size);
  addon.takePacked(result, 0);
  noteSize(size);
  return result;
}

export function pack(type: CompiledType, value: unknown): Buffer {
  const size = type.packShort(value);
  return size < 0 ? packNatively(type, value) : keepShort(size);
}

function packNatively(type: CompiledType, value: unknown): Buffer {
  const text = type.fill(value);
  const room = slab.room;
  const size = cross(text, room);
  if (size < 0) throw type.packError(addon.takeFault());
  return collect(size, room);
}

export function packInto(type: CompiledType, value: unknown, target: Uint8Array, offset: number): number {
  const size = type.packShort(value);
  if (size < 0) return packNativelyInto(type, value, target, offset);
  checkTarget(target, offset, size);
  for (let index = 0; index < size; index++) target[offset + index] = shortBytes[index];
  return offset + size;
}

function packNativelyInto(type: CompiledType, value: unknown, target: Uint8Array, offset: number): number {
  const size = cross(type.fill(value), 0);
  if (size < 0) throw type.packError(addon.takeFault());
  noteSize(size);
  checkTarget(target, offset, size);
  addon.takePacked(target, offset);
  return offset + size;
}

export function packMany(type: CompiledType, values: readonly unknown[]): Buffer[] {
  // A copy, so that a getter on the list cannot run while the tape is not marked busy.
  const batch = [...values];
  const results = new Array<Buffer>(batch.length);
  for (let done = 0; done < batch.length; done++) {
    const size = type.packShort(batch[done]);
    if (size < 0) return packRest(type, batch, results, done);
    results[done] = keepShort(size);
  }
  return results;
}

/** Packs the values from `first` on into `results`, with few crossings. */
function packRest(type: CompiledType, batch: readonly unknown[], results: Buffer[], first: number): Buffer[] {
  const count = batch.length;
  for (let done = first; done < count; ) {
    const tape = emptyTape();
    let text = '';
    for (let index = done; index < count && tape.used + tape.bytesUsed + text.length < PIECE_SIZE; index++) {
      text = type.append(tape, batch[index], text, index);
    }
    tape.publish(type.plan, text);
    const room = slab.room;
    const size = cross(text, room);
    if (size < 0) throw type.packError(addon.takeFault(), done + ~size);
    const { buffer, byteOffset } = collect(size, room);
    const { i32 } = tape;
    for (let header = 0, start = 0; header < tape.used; start = i32[header + 1], header = i32[header]) {
      results[done++] = new BufferView(buffer, byteOffset + start, i32[header + 1] - start);
    }
  }
  return results;
}

// The stage: shared memory that small frames are copied into, with no call into the addon. It holds those of one
// connection at a time, and the addon takes them in at its next use of any connection.

import { bindings } from '../addon/addon.js';
import { Control, Region } from '../addon/numbers.js';
import { SharedFrames, sharedSize } from '../addon/shared-frames.js';
import { copyPacked } from '../codec/binary/short/scratch.js';
import type { FrameRules } from './framing.js';
import { native } from './native.js';

const { control } = bindings();
const roomFor = sharedSize;

/** Copying a frame up to this size costs less than passing it to the addon as an argument. */
const LARGEST_BYTES = 2048;
/** An ichannel frame's slot and command. The addon adds its size. */
const HEAD_BYTES = 8;

const frames = new SharedFrames(Region.Stage, 32 * 1024);
const { bytes, words } = frames;
const view = new DataView(bytes.buffer);

/** V8 would look the method up at each call. */
const copyInto = Uint8Array.prototype.set;

function endOf(at: number, size: number): number {
  return at + roomFor(size);
}

/** Where a frame of this size for this connection goes, or -1. */
function reserve(handle: number, size: number): number {
  if (size > LARGEST_BYTES) return -1;
  const at = control[Control.StageUsed];
  if (control[Control.StageHandle] === handle && endOf(at, size) <= control[Control.StageRoom]) return at;
  control[Control.Handle] = handle;
  native.openStage();
  return endOf(0, size) <= control[Control.StageRoom] ? 0 : -1;
}

function commit(at: number, size: number): true {
  control[Control.StageUsed] = frames.finish(at, size);
  return true;
}

// Each of these gives false if the frame must go another way.

export function stagePayload(handle: number, payload: Uint8Array): boolean {
  const at = reserve(handle, payload.length);
  if (at < 0) return false;
  control[Control.StageUsed] = frames.put(payload, at);
  return true;
}

/** For the message that the short path has just packed. */
export function stagePacked(handle: number, size: number): boolean {
  const at = reserve(handle, size);
  if (at < 0) return false;
  copyPacked(size, view, at + 4);
  return commit(at, size);
}

/**
 * Leaves any doubtful message to `rules.check`. It looks for the delimiter's first byte in the copy, a word at a time.
 */
export function stageIfPlain(handle: number, payload: Uint8Array, rules: FrameRules): boolean {
  const size = payload.length;
  const at = size === 0 || size < rules.minBytes ? -1 : reserve(handle, size);
  if (at < 0) return false;
  const last = (endOf(at, size) >> 2) - 1;
  const starts = Math.imul(rules.delimiterStart, 0x01010101);
  words[last] = ~starts;
  copyInto.call(bytes, payload, at + 4);
  if (rules.delimiterStart < 0) return commit(at, size);
  let zeros = 0;
  for (let index = (at >> 2) + 1; index <= last; index++) {
    const word = words[index] ^ starts;
    zeros |= ((word - 0x01010101) | 0) & ~word;
  }
  return (zeros & 0x80808080) === 0 && bytes[at + 3 + size] !== rules.badEnding && commit(at, size);
}

export function stageIchannelFrame(
  handle: number,
  slotAndFlags: number,
  command: number,
  payload: Uint8Array,
): boolean {
  const size = HEAD_BYTES + payload.length;
  const at = reserve(handle, size);
  if (at < 0) return false;
  words[(at >> 2) + 1] = slotAndFlags;
  words[(at >> 2) + 2] = command;
  if (size > HEAD_BYTES) copyInto.call(bytes, payload, at + 4 + HEAD_BYTES);
  return commit(at, size);
}

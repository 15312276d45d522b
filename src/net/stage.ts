// Small frames are copied here with no crossing, and the addon takes them in at its next use of any connection. Each is
// a word with its size, then its bytes, padded to a word.

import { bindings } from '../addon/addon.js';
import { Control, Region, SLACK_BYTES } from '../addon/numbers.js';
import { sharedSize } from '../addon/shared-frames.js';
import { copyPacked } from '../codec/binary/short/scratch.js';
import type { FrameRules } from './framing.js';
import { native } from './native.js';

const { addon, control } = bindings();
const roomFor = sharedSize;

/** Copying a frame up to this size costs less than passing it to the addon as an argument. */
const LARGEST_BYTES = 2048;
const HEAD_BYTES = 8;

const bytes = new Uint8Array(32 * 1024 + SLACK_BYTES);
const words = new Int32Array(bytes.buffer);
const view = new DataView(bytes.buffer);
addon.share(Region.Stage, bytes.buffer);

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
  words[at >> 2] = size;
  control[Control.StageUsed] = endOf(at, size);
  return true;
}

// Each of these gives false if the frame must go another way.

export function stagePayload(handle: number, payload: Uint8Array): boolean {
  const size = payload.length;
  const at = reserve(handle, size);
  if (at < 0) return false;
  if (size > 0) copyInto.call(bytes, payload, at + 4);
  return commit(at, size);
}

/** For the message that the short path has just packed. */
export function stagePacked(handle: number, size: number): boolean {
  const at = reserve(handle, size);
  if (at < 0) return false;
  copyPacked(size, view, at + 4);
  return commit(at, size);
}

/** Takes only what the rules plainly allow. It looks for the delimiter in the copy, a word at a time. */
export function stageIfPlain(handle: number, payload: Uint8Array, rules: FrameRules): boolean {
  const size = payload.length;
  const at = size === 0 || size < rules.minBytes ? -1 : reserve(handle, size);
  if (at < 0) return false;
  const last = (endOf(at, size) >> 2) - 1;
  const telltales = Math.imul(rules.telltale, 0x01010101);
  words[last] = ~telltales;
  copyInto.call(bytes, payload, at + 4);
  if (rules.telltale < 0) return commit(at, size);
  let zeros = 0;
  for (let index = (at >> 2) + 1; index <= last; index++) {
    const word = words[index] ^ telltales;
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

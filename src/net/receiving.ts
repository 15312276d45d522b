// Batches on their way out of the addon.

import { MESSAGE_HEADER_WORDS } from '../addon/numbers.js';
import { markShared } from '../addon/slab.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { readTape } from '../codec/binary/tape.js';
import { bytesCodec } from '../codec/bytes-codec.js';
import { TagwireError } from '../errors.js';
import type { Unpacker } from './options.js';

/** A batch's bytes get memory of their own, so that they expose no other connection's. */
function allocate(size: number): Uint8Array {
  const bytes = Buffer.allocUnsafeSlow(size);
  markShared(bytes.buffer);
  return bytes;
}

/** The messages of the tape that the addon is presenting; with no `type`, the payloads. */
export function readBatch(narrow: string | undefined, type: CompiledType | undefined): unknown[] {
  readTape.load(allocate);
  const { i32, used } = readTape;
  let count = 0;
  for (let header = 0; header < used; header = i32[header]) count++;
  const batch = new Array<unknown>(count);
  for (let index = 0, header = 0; index < count; index++, header = i32[header]) {
    batch[index] = type
      ? type.read(header + MESSAGE_HEADER_WORDS, narrow ?? '')
      : readTape.buffer(header + MESSAGE_HEADER_WORDS);
  }
  return batch;
}

/** An ichannel frame. */
export interface Frame {
  readonly slotAndFlags: number;
  readonly command: number;
  readonly payload: Buffer;
}

export const NO_PAYLOAD = Buffer.alloc(0);

/** `readBatch` for ichannel, where each payload has its 12-byte header before it. */
export function readFrames(): Frame[] {
  readTape.load(allocate);
  const { i32, used } = readTape;
  const bytes = readTape.allBytes();
  const frames: Frame[] = [];
  for (let header = 0; header < used; header = i32[header]) {
    const at = header + MESSAGE_HEADER_WORDS;
    frames.push({
      slotAndFlags: bytes.getInt32(i32[at] - 12, true),
      command: bytes.getInt32(i32[at] - 8, true),
      payload: i32[at] === i32[at + 1] ? NO_PAYLOAD : readTape.buffer(at),
    });
  }
  return frames;
}

/** Replaces each payload by its message. At a bad one, it cuts the batch there and returns the error. */
export function unpackBatch(batch: unknown[], unpacker: Unpacker<unknown>): TagwireError | undefined {
  if (unpacker === bytesCodec) return undefined;
  for (let index = 0; index < batch.length; index++) {
    try {
      batch[index] = unpacker.unpack(batch[index] as Buffer);
    } catch (cause) {
      batch.length = index;
      if (cause instanceof TagwireError) return cause;
      const detail = cause instanceof Error ? `: ${cause.message}` : '';
      return new TagwireError('ERR_CODEC', `the codec's unpack threw${detail}`, { cause });
    }
  }
  return undefined;
}

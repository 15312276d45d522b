// Batches on their way out of the addon. It presents one at a time, which must be read before the next event.
import { bindings } from '../addon/addon.js';
import { BATCH_MESSAGES, Control, FramingKind, MESSAGE_HEADER_WORDS, Region } from '../addon/numbers.js';
import { BufferView as SharedBufferView } from '../addon/slab.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { readTape } from '../codec/binary/tape.js';
import { bytesCodec } from '../codec/bytes-codec.js';
import { TagwireError } from '../errors.js';
import { allocate, type FrameSlab, LARGEST_SHARING_BYTES } from './frame-memory.js';
import { native } from './native.js';
import type { Unpacker } from './options.js';

const { addon, control } = bindings();
const BufferView = SharedBufferView;
const headerWords = MESSAGE_HEADER_WORDS;

/** The start and end of each frame's message. */
const bounds = new Int32Array(2 * BATCH_MESSAGES);
addon.share(Region.FrameBounds, bounds.buffer);

/** What the presented batch counts as while it waits. */
export function presentedBytes(detail: unknown, type: CompiledType | undefined): number {
  const bytes = 4 * control[Control.Words] + control[Control.Bytes];
  return type ? bytes + 2 * control[Control.Wide] + ((detail as string | undefined)?.length ?? 0) : bytes;
}

/** The messages of the tape that the addon is presenting. */
export function readValues(narrow: string, type: CompiledType): unknown[] {
  readTape.load(allocate);
  const { i32, used } = readTape;
  let count = 0;
  for (let header = 0; header < used; header = i32[header]) count++;
  const batch = new Array<unknown>(count);
  for (let index = 0, header = 0; index < count; index++, header = i32[header]) {
    batch[index] = type.read(header + headerWords, narrow);
  }
  return batch;
}

/** Makes messages of the presented frames. Their bounds count from `at` in `buffer`, and `bytes` is all of that. */
type FrameReader = (bytes: Buffer, buffer: ArrayBufferLike, at: number, count: number) => unknown[];

/** The frames that the addon is presenting. `filled` is the buffer that it has read them into, if any. */
export function readFrames(filled: Buffer | undefined, slab: FrameSlab, kind: FramingKind): unknown[] {
  const read = kind === FramingKind.Ichannel ? asIchannelFrames : asPayloads;
  const count = control[Control.Words] >> 1;
  if (filled) return read(filled, filled.buffer, 0, count);
  const size = control[Control.Bytes];
  const isShared = size <= LARGEST_SHARING_BYTES;
  const at = isShared ? slab.reserve(size) : 0;
  const bytes = isShared ? slab.bytes : allocate(size);
  control[Control.FramesAt] = at;
  native.takeFrames(bytes);
  return read(bytes, isShared ? slab.buffer : bytes.buffer, at, count);
}

const asPayloads: FrameReader = (_bytes, buffer, at, count) => {
  const payloads = new Array<Buffer>(count);
  for (let index = 0; index < count; index++) {
    const start = bounds[2 * index];
    payloads[index] = new BufferView(buffer, at + start, bounds[2 * index + 1] - start);
  }
  return payloads;
};

/** An ichannel frame. */
export interface Frame {
  readonly slotAndFlags: number;
  readonly command: number;
  readonly payload: Buffer;
}

export const NO_PAYLOAD = Buffer.alloc(0);

function wordAt(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

/** Each payload has its 12-byte header before it. */
const asIchannelFrames: FrameReader = (bytes, buffer, at, count) => {
  const frames = new Array<Frame>(count);
  for (let index = 0; index < count; index++) {
    const start = at + bounds[2 * index];
    const size = at + bounds[2 * index + 1] - start;
    frames[index] = {
      slotAndFlags: wordAt(bytes, start - 12),
      command: wordAt(bytes, start - 8),
      payload: size === 0 ? NO_PAYLOAD : new BufferView(buffer, start, size),
    };
  }
  return frames;
};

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

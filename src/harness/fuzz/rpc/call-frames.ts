// A call as the frames of ichannel and its extension, which docs/rpc-protocol.md describes.
import { HEADER_BYTES } from '../../../capture/ichannel-frames.js';
import { packHeader } from '../../../rpc/header.js';
import { packMetadata } from '../../../rpc/metadata.js';
import { streamsIn } from '../../../rpc/methods.js';
import {
  CONTROL_COMMAND,
  ControlType,
  Flag,
  Note,
  PRIORITY_FLAGS,
  STREAM_KINDS,
  Status,
  wordsOf,
} from '../../../rpc/wire.js';
import type { Rpc } from '../../service/rpcs.js';
import type { Part } from '../mutator.js';
import type { Frame } from '../service/frames.js';
import type { Step } from '../step.js';

export interface CallFrames {
  /** Up to the query. */
  readonly opening: Buffer[];
  /** A stream of arguments, which must wait for credit. */
  readonly items: Buffer[];
}

export function frame(slotAndFlags: number, command: number, ...parts: Uint8Array[]): Buffer {
  const size = parts.reduce((sum, { length }) => sum + length, 0);
  return Buffer.concat([wordsOf(slotAndFlags >>> 0, command >>> 0, size), ...parts]);
}

export function cancellation(slot: number): Buffer {
  return frame(slot, -Note.Cancel, wordsOf(Status.CANCELED));
}

export function headerOfCall({ call }: Step): Uint8Array {
  return call?.options?.header ? packHeader(call.options.header) : Buffer.alloc(0);
}

/** The bytes of a damaged step stand for the query's payload, or for the first item of a stream of arguments. */
export function framesOf(rpc: Rpc, step: Step, slot: number): CallFrames {
  const { header, metadata = {}, priority = 'normal', traced } = step.call?.options ?? {};
  const flags = PRIORITY_FLAGS[priority] | (header ? Flag.Header : 0) | (traced ? Flag.Traced : 0);
  const query = (...payload: Uint8Array[]) => frame((rpc.oneWay ? 0 : slot) | flags, rpc.command, ...payload);
  const packed = packMetadata(metadata);
  const kind = Buffer.of(STREAM_KINDS.indexOf(rpc.stream));
  const preface =
    packed || rpc.stream ? [frame(ControlType.Preface, CONTROL_COMMAND, kind, packed ?? Buffer.alloc(0))] : [];
  const damaged = step.damaged ? step.bytes : undefined;
  if (!streamsIn(rpc)) {
    return {
      opening: [...preface, damaged ? query(damaged) : query(headerOfCall(step), rpc.args.pack(step.value))],
      items: [],
    };
  }
  const items = (step.value as unknown[]).map((item, index) => (index === 0 && damaged) || rpc.args.pack(item));
  return {
    opening: [...preface, query(headerOfCall(step))],
    items: [...batchOf(slot, items), frame(slot, -Note.ArgumentsEnd)],
  };
}

function batchOf(slot: number, items: readonly Uint8Array[]): Buffer[] {
  if (items.length === 0) return [];
  return [frame(slot, -Note.ArgumentItems, ...items.flatMap((item) => [wordsOf(item.length), item]))];
}

/** Frames in a row, with each word of their headers and the start of each payload as a place for damage. */
export function joined(frames: readonly Buffer[]): Frame {
  const parts: Part[] = [];
  let start = 0;
  for (const { length } of frames) {
    for (let word = 0; word < HEADER_BYTES; word += 4) parts.push({ offset: start + word, size: 4 });
    parts.push({ offset: start + HEADER_BYTES, size: length - HEADER_BYTES }, { offset: start, size: length });
    start += length;
  }
  return { bytes: Buffer.concat(frames), parts };
}

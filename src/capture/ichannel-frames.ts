// ichannel's frames as bytes. Sockets leave this to the addon, but a capture is read without one.
import { TagwireError } from '../errors.js';
import { costOf, ITEM_PREFIX_BYTES } from '../rpc/flow.js';
import { CONTROL_COMMAND, ControlType, Note, OFFERS_EXTENSION, SLOT_MASK, Status } from '../rpc/wire.js';

export const HEADER_BYTES = 12;
const VERSION_FLAGS_AT = HEADER_BYTES + 2;
/** The high byte of a VERSION frame's flags, and its bit. */
const TLS_BYTE = VERSION_FLAGS_AT + 1;
const DEMANDS_TLS = 0x80;
const LONGEST_GREETING_BYTES = HEADER_BYTES + 4096;

/** Those from `items` on are the extension's notes about a call that is under way. */
export type FrameKind = 'control' | 'query' | 'reply' | 'items' | 'credit' | 'end' | 'cancel' | 'unknown note';

const NOTE_KINDS: Readonly<Record<number, FrameKind>> = {
  [Note.ResultItems]: 'items',
  [Note.ArgumentItems]: 'items',
  [Note.ResultCredit]: 'credit',
  [Note.ArgumentCredit]: 'credit',
  [Note.ArgumentsEnd]: 'end',
  [Note.Cancel]: 'cancel',
};

export interface FrameHeader {
  readonly slot: number;
  readonly flags: number;
  readonly command: number;
  /** The header included. */
  readonly size: number;
}

export function headerOf(frame: Buffer): FrameHeader {
  const word = frame.readInt32LE(0);
  const size = HEADER_BYTES + frame.readUInt32LE(8);
  return { slot: word & SLOT_MASK, flags: word & ~SLOT_MASK, command: frame.readInt32LE(4), size };
}

export function kindOf(frame: Buffer): FrameKind {
  const command = frame.readInt32LE(4);
  if (command === CONTROL_COMMAND) return 'control';
  if (command > -Note.ResultItems) return command > 0 ? 'query' : 'reply';
  return NOTE_KINDS[-command] ?? 'unknown note';
}

export function isNote(kind: FrameKind): boolean {
  return kind !== 'control' && kind !== 'query' && kind !== 'reply';
}

/** Undefined for any other frame. */
export function controlTypeOf(frame: Buffer): ControlType | undefined {
  return kindOf(frame) === 'control' ? headerOf(frame).slot : undefined;
}

/** Whether a frame about a call comes from the side that made the call. */
export function isFromCaller(frame: Buffer): boolean {
  const command = frame.readInt32LE(4);
  return command > 0 || command <= -Note.ArgumentItems;
}

/** The number at that place of the payload, or 0 if it is too short. */
export function wordOf(frame: Buffer, index = 0): number {
  const at = HEADER_BYTES + 4 * index;
  return at + 4 <= frame.length ? frame.readUInt32LE(at) : 0;
}

/** Whether it ends a call for its deadline. */
export function isTimeout(frame: Buffer): boolean {
  return kindOf(frame) === 'cancel' ? wordOf(frame) === Status.TIMEDOUT : headerOf(frame).command === -Status.TIMEDOUT;
}

/** Undefined unless the frame is a row of whole items. */
export function batchOf(frame: Buffer): { items: Buffer[]; cost: number } | undefined {
  if (kindOf(frame) !== 'items') return undefined;
  const payload = frame.subarray(HEADER_BYTES);
  try {
    const batch = { items: [] as Buffer[], cost: costOf(payload) };
    for (let at = 0; at < payload.length; ) {
      const start = at + ITEM_PREFIX_BYTES;
      at = start + payload.readUInt32LE(at);
      batch.items.push(payload.subarray(start, at));
    }
    return batch;
  } catch (error) {
    if (error instanceof TagwireError) return undefined;
    throw error;
  }
}

/** Lets the sender of that batch send more. */
export function creditFrame(batch: Buffer, credit: number): Buffer {
  const frame = Buffer.alloc(HEADER_BYTES + 4);
  frame.writeUInt32LE(headerOf(batch).slot, 0);
  frame.writeInt32LE(isFromCaller(batch) ? -Note.ArgumentCredit : -Note.ResultCredit, 4);
  frame.writeUInt32LE(4, 8);
  frame.writeUInt32LE(credit, HEADER_BYTES);
  return frame;
}

/** The size of the VERSION frame that a stream starts with: 0 if it has none, and undefined while that is unknown. */
export function greetingSize(start: Buffer): number | undefined {
  if (start.length < HEADER_BYTES) return undefined;
  const { size } = headerOf(start);
  if (controlTypeOf(start) !== ControlType.Version || size <= TLS_BYTE || size > LONGEST_GREETING_BYTES) return 0;
  return start.length < size ? undefined : size;
}

export function offersExtension(frame: Buffer): boolean {
  return Boolean(greetingSize(frame)) && (frame[VERSION_FLAGS_AT] & OFFERS_EXTENSION) !== 0;
}

export function demandsTls(frame: Buffer): boolean {
  return Boolean(greetingSize(frame)) && (frame[TLS_BYTE] & DEMANDS_TLS) !== 0;
}

export function withTlsDemand(greeting: Buffer, isDemanded: boolean): Buffer {
  const copy = Buffer.from(greeting);
  copy[TLS_BYTE] = (copy[TLS_BYTE] & ~DEMANDS_TLS) | (isDemanded ? DEMANDS_TLS : 0);
  return copy;
}

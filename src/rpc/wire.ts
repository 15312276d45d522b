// The numbers in ichannel's frames, and the shapes of a query and of a stream as bytes.
// docs/rpc-protocol.md describes the protocol.
import { protocolError } from './errors.js';

/** A reply's command is its status, negated. */
export enum Status {
  OK,
  EXN,
  RETRY,
  ABORT,
  INVALID,
  UNIMPLEMENTED,
  SERVER_ERROR,
  PROXY_ERROR,
  TIMEDOUT,
  CANCELED,
  /** These two are the extension's. */
  UNAUTHENTICATED,
  PERMISSION_DENIED,
}

/** The extension's frames about a call that is under way. Each has the call's slot, and this negated as its command. */
export enum Note {
  /** From the side that answers. */
  ResultItems = 32,
  ArgumentCredit = 33,
  /** From the side that calls. */
  ArgumentItems = 48,
  ResultCredit = 49,
  ArgumentsEnd = 50,
  Cancel = 51,
}

/** What an RPC streams: its arguments (`'in'`), its results (`'out'`), or both. */
export type StreamKind = 'in' | 'out' | 'both';

/** By their number on the wire. */
export const STREAM_KINDS = [undefined, 'in', 'out', 'both'] as const;

export enum Flag {
  Descriptor = 1 << 24,
  Header = 1 << 25,
  Traced = 1 << 26,
  High = 1 << 27,
  Low = 3 << 27,
}

/** A control frame has its type where others have their slot. */
export enum ControlType {
  Bye = 1,
  Nop = 2,
  Version = 3,
  /** The rest are the extension's. */
  Terms = 16,
  Timeout = 17,
  Preface = 18,
  Hold = 19,
  Resume = 20,
}

export const CONTROL_COMMAND = -0x80000000;
export const SLOT_MASK = 0xffffff;
/** Among VERSION's flags. */
export const OFFERS_EXTENSION = 0x0001;

/** Of the calls that wait to be sent, the higher go first. */
export type Priority = 'low' | 'normal' | 'high';

export const PRIORITY_FLAGS: Readonly<Record<Priority, number>> = { high: Flag.High, normal: 0, low: Flag.Low };

export function priorityOf(flags: number): Priority {
  const bits = flags & Flag.Low;
  if (bits === Flag.High) return 'high';
  return bits === Flag.Low ? 'low' : 'normal';
}

/** The slot and flags of the reply to a query that came with these. */
export function replyFlagsOf(slotAndFlags: number, status: Status): number {
  return slotAndFlags & (status === Status.UNIMPLEMENTED ? SLOT_MASK : SLOT_MASK | Flag.Traced | Flag.Low);
}

/** The payload that tells a caller why its call failed: text, and a zero byte. */
export const reasonOf = (message: string): Buffer => Buffer.from(`${message.slice(0, 1000)}\0`);

/** The text in such a payload. Of a longer one, only the first 1,024 bytes count. */
export const textOf = (reason: Buffer): string => reason.toString('utf8', 0, 1024).split('\0')[0];

/** Goes with a handler's own RETRY, so that a balancer does not take it for a call that reached no handler. */
export const DECLINED = reasonOf('the handler declined the call');

/** A payload of 32-bit numbers. */
export function wordsOf(...words: number[]): Buffer {
  const payload = Buffer.allocUnsafe(4 * words.length);
  for (const [index, word] of words.entries()) payload.writeUInt32LE(word, 4 * index);
  return payload;
}

/** Throws if the payload is too short. What follows its last known number is left for a later version. */
export function wordAt(payload: Buffer, index: number): number {
  if (payload.length < 4 * index + 4) throw protocolError('a frame of the extension is too short');
  return payload.readUInt32LE(4 * index);
}

/** What is sent for a call, less its slot. A peer that is not extended is told nothing of the last three. */
export interface Query {
  readonly command: number;
  readonly flags: number;
  readonly payload: Uint8Array;
  readonly oneWay: boolean;
  /** The deadline by `nowMs`. 0 is none. */
  readonly dueAt?: number;
  /** Packed. */
  readonly metadata?: Uint8Array | undefined;
  readonly stream?: QueryStream | undefined;
}

export interface QueryStream {
  readonly kind: StreamKind;
  /** The query has been sent. It comes again if a query that was told RETRY is sent another way. */
  opened(flow: Flow): void;
}

/** One end of a stream, on one connection. It deals in batches of packed items, each with its cost in credit. */
export interface Flow {
  readonly kind: StreamKind;
  /** Set it before the turn ends. */
  listener: FlowListener | undefined;
  /** A batch may be sent while this is above 0, whatever it costs. */
  readonly credit: number;
  /** Whether the socket has room. If not, the listener gets `ready` once it has. */
  hasRoom(): boolean;
  readonly maxBatchBytes: number;
  /** Counts the bytes of items that wait for a reader, over all the streams of the connection. */
  readonly unread: { bytes: number };
  /** These three do nothing once the call is over. */
  send(batch: Uint8Array, cost: number): void;
  /** Only for the caller's items. The reply ends the others. */
  end(): void;
  grant(credit: number): void;
}

/** None of these may throw. */
export interface FlowListener {
  items(batch: Buffer, cost: number): void;
  ended(): void;
  credited(credit: number): void;
  ready(): void;
}

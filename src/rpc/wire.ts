// The numbers in ichannel's frames. docs/rpc.md describes the protocol.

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
}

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
}

export const CONTROL_COMMAND = -0x80000000;
export const SLOT_MASK = 0xffffff;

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

/** What is sent for a call, less its slot. */
export interface Query {
  readonly command: number;
  readonly flags: number;
  readonly payload: Uint8Array;
  readonly oneWay: boolean;
}

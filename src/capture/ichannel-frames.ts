// ichannel's frames as bytes. Sockets leave this to the addon, but a capture is read without one.
import { CONTROL_COMMAND, SLOT_MASK } from '../rpc/wire.js';

export const HEADER_BYTES = 12;
export const VERSION_SLOT = 3;
/** The high byte of a VERSION frame's flags, and its bit. */
const TLS_BYTE = HEADER_BYTES + 3;
const DEMANDS_TLS = 0x80;
const LONGEST_GREETING_BYTES = HEADER_BYTES + 4096;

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

export function isControl(frame: Buffer): boolean {
  return frame.readInt32LE(4) === CONTROL_COMMAND;
}

/** The size of the VERSION frame that a stream starts with: 0 if it has none, and undefined while that is unknown. */
export function greetingSize(start: Buffer): number | undefined {
  if (start.length < HEADER_BYTES) return undefined;
  const { slot, size } = headerOf(start);
  if (!isControl(start) || slot !== VERSION_SLOT || size <= TLS_BYTE || size > LONGEST_GREETING_BYTES) return 0;
  return start.length < size ? undefined : size;
}

export function demandsTls(frame: Buffer): boolean {
  return Boolean(greetingSize(frame)) && (frame[TLS_BYTE] & DEMANDS_TLS) !== 0;
}

export function withTlsDemand(greeting: Buffer, isDemanded: boolean): Buffer {
  const copy = Buffer.from(greeting);
  copy[TLS_BYTE] = (copy[TLS_BYTE] & ~DEMANDS_TLS) | (isDemanded ? DEMANDS_TLS : 0);
  return copy;
}

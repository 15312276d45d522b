// The layout of a capture file. docs/captures.md describes it.
import { createHash } from 'node:crypto';
import { MAGIC } from './constants.js';
import { checkFraming, type Framing, fromJson, toJson, type Wire } from './framing.js';

export const VERSION = 2;
export const FILE_HEADER_BYTES = 24;
export const RECORD_HEADER_BYTES = 20;
const CHECK_BYTES = 4;
export const MAX_RECORD_BYTES = 2 ** 20;

// Each is stored as its index.
const FRAMINGS: readonly Framing[] = ['length', 'ivy', 'ichannel'];
const KINDS = ['open', 'data', 'end', 'reset', 'encrypted', 'close', 'finish'] as const;
export const SIDES = ['client', 'service'] as const;

export const OTHER_SIDE = { client: 'service', service: 'client' } as const;

export type Side = (typeof SIDES)[number];

export interface FileHeader extends Wire {
  /** Since 1970. */
  readonly startMs: number;
}

export interface CaptureRecord {
  readonly kind: (typeof KINDS)[number];
  readonly from: Side;
  readonly connection: number;
  /** Since the start. */
  readonly timeUs: number;
  /** The bytes of `data`, or the client's address for `open`. */
  readonly bytes: Buffer;
}

function checkOf(sealed: Buffer): number {
  return createHash('sha256').update(sealed.subarray(0, -CHECK_BYTES)).digest().readUInt32LE();
}

function seal(bytes: Buffer): Buffer {
  bytes.writeUInt32LE(checkOf(bytes), bytes.length - CHECK_BYTES);
  return bytes;
}

function isIntact(sealed: Buffer): boolean {
  return sealed.readUInt32LE(sealed.length - CHECK_BYTES) === checkOf(sealed);
}

/** In version 1 where that can say it all, so that release 0.1 opens the file too. */
export function encodeFileHeader({ startMs, ...wire }: FileHeader): Buffer {
  const code = wire.announcePort ? -1 : FRAMINGS.indexOf(wire.framing);
  const description = Buffer.from(toJson(wire));
  const bytes = Buffer.alloc(FILE_HEADER_BYTES);
  MAGIC.copy(bytes);
  bytes.writeUInt16LE(code < 0 ? VERSION : 1, 8);
  bytes.writeUInt16LE(code < 0 ? description.length : code, 10);
  bytes.writeBigUInt64LE(BigInt(startMs), 12);
  seal(bytes);
  return code < 0 ? seal(Buffer.concat([bytes, description, Buffer.alloc(CHECK_BYTES)])) : bytes;
}

export function versionOf(header: Buffer): number {
  return header.readUInt16LE(8);
}

/** The whole size of a header, from its first `FILE_HEADER_BYTES`. Undefined if those are damaged. */
export function fileHeaderSize(start: Buffer): number | undefined {
  if (!isIntact(start.subarray(0, FILE_HEADER_BYTES))) return undefined;
  return FILE_HEADER_BYTES + (versionOf(start) < 2 ? 0 : start.readUInt16LE(10) + CHECK_BYTES);
}

function wireIn(header: Buffer): Wire | undefined {
  if (versionOf(header) < 2) {
    const framing = FRAMINGS[header.readUInt16LE(10)];
    return framing && { framing, announcePort: false };
  }
  try {
    const { framing, announcePort } = fromJson(header.subarray(FILE_HEADER_BYTES, -CHECK_BYTES).toString()) as Wire;
    if (framing !== 'ichannel') checkFraming(framing);
    return framing && typeof announcePort === 'boolean' ? { framing, announcePort } : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined if it is damaged. */
export function decodeFileHeader(bytes: Buffer): FileHeader | undefined {
  const wire = isIntact(bytes) && wireIn(bytes);
  const startMs = new Date(Number(bytes.readBigUInt64LE(12))).getTime();
  return wire && startMs >= 0 ? { ...wire, startMs } : undefined;
}

export function encodeRecord({ kind, from, connection, timeUs, bytes: content }: CaptureRecord): Buffer {
  const bytes = Buffer.allocUnsafe(RECORD_HEADER_BYTES + content.length + CHECK_BYTES);
  bytes.writeUInt32LE(content.length, 0);
  bytes.writeInt32LE(~content.length, 4);
  bytes.writeUInt8(KINDS.indexOf(kind), 8);
  bytes.writeUInt8(SIDES.indexOf(from), 9);
  bytes.writeUInt32LE(connection, 10);
  bytes.writeUIntLE(timeUs, 14, 6);
  content.copy(bytes, RECORD_HEADER_BYTES);
  return seal(bytes);
}

/** The whole size, or undefined if it is damaged. It is stored twice so that damage never passes for a cut. */
export function recordSize(header: Buffer): number | undefined {
  const size = header.readUInt32LE(0);
  return size <= MAX_RECORD_BYTES && header.readInt32LE(4) === ~size
    ? RECORD_HEADER_BYTES + size + CHECK_BYTES
    : undefined;
}

/** Undefined if it is damaged. */
export function decodeRecord(bytes: Buffer): CaptureRecord | undefined {
  const [kind, from] = [KINDS[bytes[8]], SIDES[bytes[9]]];
  if (!kind || !from || !isIntact(bytes)) return undefined;
  const content = bytes.subarray(RECORD_HEADER_BYTES, -CHECK_BYTES);
  return { kind, from, connection: bytes.readUInt32LE(10), timeUs: bytes.readUIntLE(14, 6), bytes: content };
}

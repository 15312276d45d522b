// Frames as bytes. Sockets leave this to the addon, which writes only sound ones.
import { FramingKind } from '../../../addon/numbers.js';
import type { NativeFraming } from '../../../net/native.js';
import { type Damage, damageParts, type Part } from '../mutator.js';

export interface Frame {
  readonly bytes: Buffer;
  /** What the framing added to the message. */
  readonly parts: readonly Part[];
}

/** One damaged message in this many has the damage in its frame. */
const FRAME_ODDS = 8;

/** Damages shrink towards 0, and so towards the payload. */
export function aimsAtFrame([{ choice }]: readonly Damage[]): boolean {
  return (choice >> 16) % FRAME_ODDS === FRAME_ODDS - 1;
}

function lengthField(length: number, { lengthBytes, isLittleEndian }: NativeFraming): Buffer {
  const groups: number[] = [];
  if (lengthBytes === 0) {
    for (let rest = length; rest > 0 || groups.length === 0; rest >>>= 7)
      groups.push((rest & 127) | (rest > 127 ? 128 : 0));
    return Buffer.from(groups);
  }
  for (let rest = length; groups.length < lengthBytes; rest >>>= 8) groups.push(rest & 255);
  return Buffer.from(isLittleEndian ? groups : groups.reverse());
}

/** The framing must be able to carry the message. */
export function frameOf(message: Uint8Array, framing: NativeFraming): Frame {
  const { kind, offset, adjustment, delimiter } = framing;
  if (kind !== FramingKind.Length) {
    return { bytes: Buffer.concat([message, delimiter]), parts: [{ offset: message.length, size: delimiter.length }] };
  }
  const length = lengthField(message.length - offset - adjustment, framing);
  const bytes = Buffer.concat([message.subarray(0, offset), length, message.subarray(offset)]);
  return { bytes, parts: [{ offset, size: length.length }] };
}

/** The first byte of a field, and all its others: the ends of its range, signed or not. */
const EXTREMES = [
  [0xff, 0xff],
  [0, 0],
  [0x7f, 0xff],
  [0x80, 0],
];

export function damageFrame({ bytes, parts }: Frame, damages: readonly Damage[]): Buffer {
  const [{ kind, part, choice }] = damages;
  if (kind % 4 > 0) return damageParts(bytes, [...parts, ...parts, { offset: 0, size: bytes.length }], damages);
  const { offset, size } = parts[part % parts.length];
  const [first, others] = EXTREMES[choice % EXTREMES.length];
  return Buffer.from(bytes)
    .fill(others, offset, offset + size)
    .fill(first, offset, offset + Math.min(size, 1));
}

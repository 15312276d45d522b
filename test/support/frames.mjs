// Length-prefixed frames and payloads to fill them with, made without tagwire.
export const HOST = '127.0.0.1';
export const KIB = 1024;
export const MIB = 1024 * KIB;

export const range = (count, make = (index) => index) => Array.from({ length: count }, (_, index) => make(index));

export function prefix(size) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(size);
  return bytes;
}

export function framed(...payloads) {
  return Buffer.concat(payloads.flatMap((payload) => [prefix(Buffer.byteLength(payload)), Buffer.from(payload)]));
}

/** The payloads of the complete frames. */
export function framesOf(stream) {
  const payloads = [];
  for (let at = 0; at + 4 <= stream.length; ) {
    const end = at + 4 + stream.readUInt32BE(at);
    if (end <= stream.length) payloads.push(stream.subarray(at + 4, end));
    at = end;
  }
  return payloads;
}

/** A function that gives integers below its argument, the same ones for the same seed. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
}

// A prime length, so that bytes moved by any power of two show.
const random = seeded(0);
const NOISE = Buffer.from(range(4099, () => random(256)));

/** Starts with its index where there is room. */
export function payload(index, size = 16) {
  return Buffer.alloc(size, Buffer.concat([prefix(index), NOISE.subarray(0, Math.min(size, NOISE.length - 4))]));
}

export function split(bytes, nextSize) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) pieces.push(bytes.subarray(at, at + nextSize()));
  return pieces;
}

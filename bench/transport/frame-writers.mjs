// Length-prefixed frames onto a node:net or node:tls socket, written by hand.

/** Copying a larger payload costs more than writing it as a piece of its own. No typed message here is as large. */
const LARGEST_COPY = 8192;
const SLAB_BYTES = 256 * 1024;
/** A write of this much leaves before the turn ends, so that the peer can work on it meanwhile. */
const EARLY_WRITE_BYTES = 32 * 1024;

/** @typedef {Pick<import('node:net').Socket, 'write' | 'cork' | 'uncork'>} Sink */

/** One write for each frame. */
export class PlainWriter {
  /** @param {Sink} sink */
  constructor(sink) {
    this.sink = sink;
  }

  /** @param {Buffer} payload */
  send(payload) {
    const isSmall = payload.length <= LARGEST_COPY;
    const first = Buffer.allocUnsafe(isSmall ? 4 + payload.length : 4);
    first.writeUInt32BE(payload.length);
    if (isSmall) {
      first.set(payload, 4);
      this.sink.write(first);
      return;
    }
    this.sink.cork();
    this.sink.write(first);
    this.sink.write(payload);
    this.sink.uncork();
  }
}

// All batched writers gather in one slab. What lies from `start` to `end` is `owner`'s, and is not yet written.
let slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
let [start, end] = [0, 0];
/** @type {Sink | undefined} */
let owner;
/** @type {Sink[]} */
const corked = [];

function flush() {
  if (end > start) owner.write(slab.subarray(start, end));
  start = end;
}

function endTurn() {
  flush();
  owner = undefined;
  while (corked.length > 0) corked.pop().uncork();
}

/**
 * Leaves room at `end` for a header and a small payload.
 * @type {(sink: Sink) => void}
 */
function reserve(sink) {
  const isFull = end + 4 + LARGEST_COPY > SLAB_BYTES;
  if (owner === undefined) process.nextTick(endTurn);
  if (isFull || owner !== sink || end - start >= EARLY_WRITE_BYTES) flush();
  if (isFull) [slab, start, end] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0, 0];
  owner = sink;
}

/** @type {(length: number) => void} */
function writeHeader(length) {
  slab[end] = length >>> 24;
  slab[end + 1] = length >>> 16;
  slab[end + 2] = length >>> 8;
  slab[end + 3] = length;
  end += 4;
}

/** The frames of a turn leave together. A small one is copied once, or packed in place; a large one is not copied. */
export class BatchedWriter {
  /** @param {Sink} sink @param {import('../codecs/peers/forms.mjs').Codec} [codec] */
  constructor(sink, codec) {
    this.sink = sink;
    this.codec = codec;
  }

  /** @param {any} message */
  send(message) {
    reserve(this.sink);
    if (this.codec?.packInto) this.#packInPlace(message);
    else this.#add(this.codec ? this.codec.pack(message) : message);
  }

  #packInPlace(message) {
    const next = this.codec.packInto(message, slab, end + 4);
    if (next < end || next > SLAB_BYTES) throw new Error('a message does not fit the slab');
    writeHeader(next - end - 4);
    end = next;
  }

  #add(payload) {
    writeHeader(payload.length);
    if (payload.length <= LARGEST_COPY) {
      slab.set(payload, end);
      end += payload.length;
      return;
    }
    this.sink.cork();
    corked.push(this.sink);
    flush();
    this.sink.write(payload);
  }
}

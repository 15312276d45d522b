// Length-prefixed frames from a node:net or node:tls socket, read by hand. What they deliver stays valid.

/** Makes a Buffer over given memory, without the checks and getters of `subarray`. */
const BufferView = Buffer[Symbol.species];
const [MIN_SLAB_BYTES, USUAL_MAX_SLAB_BYTES, MIN_READ_BYTES] = [4096, 2 ** 20, 1024];
const READS_IN_SLAB = 16;

class FrameReader {
  /** The size of the first frame that is not whole, with its header, or of a header if that is not whole either. */
  needed = 4;

  /** @param {(message: any) => void} deliver @param {import('../codecs/peers/forms.mjs').Codec} [codec] */
  constructor(deliver, codec) {
    this.deliver = deliver;
    this.codec = codec;
  }

  /**
   * Delivers the whole frames, and gives where the rest starts.
   * @param {Buffer} bytes @param {number} from @param {number} to
   */
  split(bytes, from, to) {
    const { buffer, byteOffset } = bytes;
    const { codec } = this;
    let at = from;
    let end = at + 4;
    while (end <= to) {
      end += ((bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3]) >>> 0;
      if (end > to) break;
      if (codec?.unpackFrom) this.deliver(codec.unpackFrom(bytes, at + 4, end));
      else {
        const payload = new BufferView(buffer, byteOffset + at + 4, end - at - 4);
        this.deliver(codec ? codec.unpack(payload) : payload);
      }
      at = end;
      end += 4;
    }
    this.needed = end - at;
    return at;
  }
}

/** For 'data' events. Frames are views of the chunks, and only one that spans chunks is copied, once. */
export class ChunkReader extends FrameReader {
  #pieces = [];
  #held = 0;

  /** @param {Buffer} chunk */
  receive(chunk) {
    let at = 0;
    while (this.#held > 0 && at < chunk.length) {
      const piece = chunk.subarray(at, at + this.needed - this.#held);
      at += piece.length;
      this.#pieces.push(piece);
      this.#held += piece.length;
      if (this.#held === this.needed) this.#take(Buffer.concat(this.#pieces, this.#held), 0);
    }
    if (at < chunk.length) this.#take(chunk, at);
  }

  #take(bytes, from) {
    const rest = this.split(bytes, from, bytes.length);
    this.#held = bytes.length - rest;
    this.#pieces = this.#held > 0 ? [bytes.subarray(rest)] : [];
  }
}

/** For the `onread` option. The kernel fills a slab of this connection's own, and frames of any size are views of it. */
export class SlabReader extends FrameReader {
  #slab = Buffer.allocUnsafeSlow(MIN_SLAB_BYTES);
  #start = 0;
  #end = 0;
  #lastFrameBytes = 4;

  onread = {
    buffer: () => this.#slab.subarray(this.#end),
    callback: (count) => {
      if (this.#end + count - this.#start >= 4) this.#lastFrameBytes = 4 + this.#slab.readUInt32BE(this.#start);
      this.#end += count;
      this.#start = this.split(this.#slab, this.#start, this.#end);
      const endsHere = this.needed > 4 && this.#start + this.needed <= this.#slab.length;
      const hasRoom = this.#start + Math.max(this.needed, MIN_READ_BYTES) <= this.#slab.length;
      if (!endsHere && !hasRoom) this.#renew(count);
    },
  };

  /** The slab grows with the traffic. It ends just after a header if frames keep their size, so little is carried over. */
  #renew(lastReadBytes) {
    const frameBytes = Math.max(this.needed, this.#lastFrameBytes);
    const wanted = Math.min(USUAL_MAX_SLAB_BYTES, Math.max(MIN_SLAB_BYTES, READS_IN_SLAB * lastReadBytes));
    const size = Math.ceil(wanted / frameBytes) * frameBytes + 4;
    // An unpacked value holds no view of the slab, which can then be used again.
    const next = this.codec && size <= this.#slab.length ? this.#slab : Buffer.allocUnsafeSlow(size);
    this.#end = this.#slab.copy(next, 0, this.#start, this.#end);
    this.#start = 0;
    this.#slab = next;
  }
}

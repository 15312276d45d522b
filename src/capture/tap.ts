// Writes one connection to a capture, up to where it turns into TLS that the recorder cannot see into.
import type { Side } from './format.js';
import type { Wire } from './framing.js';
import { demandsTls, greetingSize } from './ichannel-frames.js';
import type { CaptureWriter } from './writer.js';

/** A TLS record that holds a ClientHello, in hex. */
const CLIENT_HELLO = /^16030[0-4]....0100....030[0-4]/;

export class Tap {
  #isEncrypted = false;
  #isTlsDemanded = false;
  /** The start of each direction, until it is known whether that is a VERSION frame. */
  readonly #starts: Record<Side, Buffer | undefined> = { client: Buffer.alloc(0), service: Buffer.alloc(0) };
  #greetingCount = 0;

  constructor(
    private readonly writer: CaptureWriter,
    private readonly connection: number,
    private readonly wire: Wire,
    private readonly warn: (problem: string) => void,
  ) {}

  data(from: Side, chunk: Buffer): void {
    if (this.#isEncrypted) return;
    const plainBytes = this.#plainBytesOf(from, chunk);
    if (plainBytes > 0) this.writer.write('data', this.connection, from, chunk.subarray(0, plainBytes));
    if (plainBytes === chunk.length) return;
    this.#isEncrypted = true;
    this.writer.write('encrypted', this.connection, from);
    this.warn(
      'it turned to TLS, so the rest is passed on but not recorded; to see inside, give --tls-cert and --to-tls',
    );
  }

  #plainBytesOf(from: Side, chunk: Buffer): number {
    const earlier = this.#starts[from];
    if (!earlier) return this.#isUpgraded ? 0 : chunk.length;
    if (from === 'client' && earlier.length === 0 && CLIENT_HELLO.test(chunk.toString('hex', 0, 11))) return 0;
    const start = Buffer.concat([earlier, chunk]);
    const size = greetingSize(start);
    this.#starts[from] = size === undefined ? start : undefined;
    if (!size) return chunk.length;
    this.#greetingCount++;
    this.#isTlsDemanded ||= demandsTls(start);
    if (this.wire.framing !== 'ichannel' && from === 'client')
      this.warn('this looks like ichannel; give --framing ichannel');
    return this.#isUpgraded ? size - earlier.length : chunk.length;
  }

  get #isUpgraded(): boolean {
    return this.#greetingCount === 2 && this.#isTlsDemanded;
  }
}

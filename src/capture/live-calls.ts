// The ichannel frames that a service sends during a replay, sorted by call, since calls are answered in any order.
import { TagwireError } from '../errors.js';
import { Fifo } from '../rpc/fifo.js';
import {
  demandsTls,
  HEADER_BYTES,
  headerOf,
  isFromCaller,
  isNote,
  kindOf,
  offersExtension,
  wordOf,
} from './ichannel-frames.js';
import type { LiveReplies } from './live-replies.js';
import { type Frame, isFrame, type Piece } from './splitter.js';

/** What a held frame costs beyond its bytes. */
const FRAME_COST = 256;

/** For a frame of the service. Its own calls have their slots apart. */
export function keyOf(frame: Buffer): number {
  const { slot } = headerOf(frame);
  return isFromCaller(frame) ? ~slot : slot;
}

export class LiveCalls {
  #isExtended: boolean | undefined;
  /** Bytes that are no frame. Nothing comes after them. */
  #unreadable: Piece | undefined;
  readonly #early = new Map<number, Fifo<Frame>>();
  /** For the client's items. It has no end once the service has ended the call, since it then drops them. */
  readonly #credits = new Map<number, number>();

  constructor(private readonly live: LiveReplies) {}

  /** The service's first frame says whether it has the extension. */
  noteFirst(frame: Buffer): void {
    this.#isExtended ??= offersExtension(frame);
  }

  /** Undefined until the service has sent something. */
  isExtended(): boolean | undefined {
    this.#sortUntil(() => this.#isExtended !== undefined);
    return this.#isExtended;
  }

  /** The next frame about a call, after dropping those that are `isSkipped`. It stays until `shift`. */
  peek(key: number, isSkipped: (frame: Buffer) => boolean = () => false): Piece | undefined {
    for (;;) {
      this.#sortUntil(() => this.#early.has(key));
      const first = this.#early.get(key)?.first;
      if (!first || !isSkipped(first.bytes)) return first ?? this.#unreadable;
      this.shift(key);
    }
  }

  shift(key: number): void {
    const queue = this.#early.get(key);
    const frame = queue?.shift();
    if (queue?.length === 0) this.#early.delete(key);
    if (frame) this.live.heldBytes -= frame.bytes.length + FRAME_COST;
  }

  /** Takes that much of a call's credit, if it has any. */
  spend(key: number, cost: number): boolean {
    const credit = () => this.#credits.get(key) ?? 0;
    this.#sortUntil(() => credit() > 0);
    if (credit() <= 0) return false;
    this.#credits.set(key, credit() - cost);
    return true;
  }

  /** The call is over in the capture too. */
  forget(key: number): void {
    this.#credits.delete(key);
  }

  /** A query or a reply that the capture has not asked for. A note may have crossed the end of its call. */
  surplus(): Piece | undefined {
    this.#sortUntil(() => false);
    for (const key of this.#early.keys()) {
      const piece = this.peek(key, (frame) => isNote(kindOf(frame)));
      if (piece) return piece;
    }
    return this.#unreadable;
  }

  #sortUntil(isEnough: () => boolean): void {
    while (!isEnough() && !this.#unreadable) {
      const piece = this.live.next();
      if (!piece) return;
      this.noteFirst(piece.bytes);
      if (isFrame(piece)) this.#sort(piece);
      else this.#unreadable = piece;
    }
  }

  #sort({ bytes, offset }: Frame): void {
    if (demandsTls(bytes)) throw new TagwireError('ERR_TLS', 'the service requires TLS; give the --tls flags');
    const [kind, key] = [kindOf(bytes), keyOf(bytes)];
    if (kind === 'credit') this.#credits.set(key, (this.#credits.get(key) ?? 0) + wordOf(bytes));
    if (kind === 'reply' || kind === 'cancel') this.#credits.set(key, Infinity);
    if (kind === 'query') this.#credits.delete(key);
    if (kind === 'control' || kind === 'credit' || kind === 'unknown note') return;
    const queue = this.#early.get(key) ?? new Fifo<Frame>();
    // A copy, so that it holds no more than it is counted for.
    const copy = Buffer.from(bytes);
    queue.push({ bytes: copy, message: copy.subarray(HEADER_BYTES), offset });
    this.#early.set(key, queue);
    this.live.heldBytes += bytes.length + FRAME_COST;
  }
}

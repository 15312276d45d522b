// The ichannel side of a replayed connection. What a service does the same each time is compared. What depends on
// timing is not: how items are batched, when credit comes, and whatever crosses a cancellation or a deadline.
import { ControlType } from '../rpc/wire.js';
import type { Call, Calls } from './ichannel-calls.js';
import { batchOf, controlTypeOf, creditFrame, isNote, isTimeout, kindOf } from './ichannel-frames.js';
import { keyOf, type LiveCalls } from './live-calls.js';
import type { Player } from './player.js';
import { type Frame, isFrame, type Piece } from './splitter.js';

/** How far the items of a stream have been compared. */
interface Progress {
  /** What is left of the service's batch in hand, last first. */
  items: Buffer[];
  /** How much larger its items have been than the recorded ones, less the credit that made up for it. */
  extraBytes: number;
  /** The first item that the deadline cut off. That is no difference if the recorded call ran out of time too. */
  missed?: Error;
}

export class ReplayedCalls {
  /** That ends its streams. */
  hasClientEnded = false;
  /** Set where the recorded service had the extension, and this one lacks it. */
  #isDowngraded = false;
  #unsent: Buffer[] = [];
  readonly #streams = new Map<Call, Progress>();

  constructor(
    private readonly player: Player,
    private readonly calls: Calls,
    readonly live: LiveCalls,
  ) {}

  async send(pieces: readonly Piece[]): Promise<void> {
    for (const piece of pieces) {
      if (!isFrame(piece) || (await this.#admit(piece))) this.#unsent.push(piece.bytes);
    }
    await this.#flush();
  }

  async expect(recorded: Frame): Promise<void> {
    const kind = kindOf(recorded.bytes);
    const call = this.calls.callOf('service', recorded);
    const isOpen = call !== undefined && !this.#isGivenUp(call);
    if (kind === 'query') await this.#expectFrame(recorded, undefined, (frame) => isNote(kindOf(frame)));
    else if (kind === 'reply' || (isOpen && kind === 'cancel')) await this.#expectEnding(recorded, call);
    else if (isOpen && (kind === 'items' || kind === 'end')) await this.#expectItems(recorded, call);
    this.calls.note('service', recorded);
  }

  /** The capture has no more to say of this connection. */
  finish(): void {
    for (const { missed } of this.#streams.values()) if (missed) throw missed;
  }

  #isGivenUp(call: Call): boolean {
    return call.isCanceled || (this.hasClientEnded && call.stream !== undefined);
  }

  async #flush(): Promise<void> {
    const bytes = Buffer.concat(this.#unsent.splice(0));
    if (bytes.length > 0) await this.player.write(bytes);
  }

  /** Waits until the service may be sent a frame of the client's. False if it is to be left out. */
  async #admit(frame: Frame): Promise<boolean> {
    const { bytes } = frame;
    const [kind, type, call] = [kindOf(bytes), controlTypeOf(bytes), this.calls.callOf('client', frame)];
    const place = () => `, ${this.calls.read('client', frame).title}`;
    if (type === ControlType.Terms) {
      await this.#flush();
      this.#isDowngraded = !(await this.player.await(
        () => ", the service's first frame",
        () => this.live.isExtended(),
      ));
    }
    const cost = call && batchOf(bytes)?.cost;
    // The service's frames about the same call have the other key.
    const key = ~keyOf(bytes);
    if (cost && !this.live.spend(key, cost)) {
      await this.#flush();
      await this.player.await(
        () => `, credit for ${place().slice(2)}`,
        () => this.live.spend(key, cost) || undefined,
      );
    }
    if (kind === 'reply') this.live.forget(key);
    if (kind === 'reply' || kind === 'cancel') this.#conclude(call, bytes);
    this.calls.note('client', frame);
    if (this.#isDowngraded && kind === 'query' && this.calls.callOf('client', frame)?.stream)
      throw this.player.differs(place(), 'it is a stream, and the service does not have the extension');
    // A query that crossed the recorded HOLD would never come.
    if (type === ControlType.Hold || type === ControlType.Resume) return false;
    return !this.#isDowngraded || !(isNote(kind) || (type ?? 0) >= ControlType.Terms);
  }

  #conclude(call: Call | undefined, frame: Buffer): void {
    const missed = call && this.#streams.get(call)?.missed;
    if (missed && !isTimeout(frame)) throw missed;
    if (call) this.#streams.delete(call);
  }

  /** A reply, or the cancellation of a call of the service's own. */
  async #expectEnding(recorded: Frame, call: Call | undefined): Promise<void> {
    const { bytes } = recorded;
    const isGivenUp = call !== undefined && this.#isGivenUp(call);
    const isCut = isGivenUp || isTimeout(bytes) || kindOf(bytes) === 'cancel';
    const isSkipped = (frame: Buffer) => isCut && ['items', 'end'].includes(kindOf(frame));
    if (isGivenUp) {
      await this.#next(recorded, () => this.calls.read('service', recorded).title, isSkipped);
      this.live.shift(keyOf(bytes));
      this.player.count(bytes);
    } else await this.#expectFrame(recorded, call, isSkipped);
    this.#conclude(call, bytes);
    if (kindOf(bytes) === 'reply') this.live.forget(keyOf(bytes));
  }

  #next(recorded: Frame, title: () => string, isSkipped?: (frame: Buffer) => boolean): Promise<Frame> {
    return this.player.awaitFrame(
      () => `, ${title()}`,
      () => this.live.peek(keyOf(recorded.bytes), isSkipped),
    );
  }

  async #expectFrame(recorded: Frame, call: Call | undefined, isSkipped?: (frame: Buffer) => boolean): Promise<void> {
    const expected = () => this.calls.read('service', recorded);
    const actual = await this.#next(recorded, () => expected().title, isSkipped);
    if (!actual.bytes.equals(recorded.bytes)) {
      const [item] = call ? this.#itemsIn(actual, call).slice(-1) : [];
      const number = (call?.flows?.service.itemCount ?? 0) + 1;
      const got = item ? this.calls.item('service', actual, item, number) : this.calls.read('service', actual);
      this.player.compare(`, ${expected().title}`, expected(), got);
    }
    this.live.shift(keyOf(recorded.bytes));
    this.player.count(recorded.bytes);
  }

  #progressOf(call: Call): Progress {
    const progress = this.#streams.get(call) ?? { items: [], extraBytes: 0 };
    this.#streams.set(call, progress);
    return progress;
  }

  /** Those of the service's next frame that are still to be compared, last first. */
  #itemsIn({ bytes }: Frame, call: Call): Buffer[] {
    if (kindOf(bytes) !== 'items') return [];
    const progress = this.#progressOf(call);
    if (progress.items.length === 0) progress.items = batchOf(bytes)?.items.reverse() ?? [];
    return progress.items;
  }

  async #expectItems(recorded: Frame, call: Call): Promise<void> {
    const items = batchOf(recorded.bytes)?.items;
    if (!items) return this.#expectFrame(recorded, call);
    const before = call.flows?.service.itemCount ?? 0;
    for (const [index, item] of items.entries()) await this.#expectItem(recorded, call, item, before + index + 1);
  }

  async #expectItem(recorded: Frame, call: Call, wanted: Buffer, number: number): Promise<void> {
    const messageOf = (item: Buffer) => this.calls.item('service', recorded, item, number);
    const progress = this.#progressOf(call);
    const actual = await this.#next(recorded, () => messageOf(wanted).title);
    const item = this.#itemsIn(actual, call).pop();
    if (!item?.equals(wanted)) {
      const expected = messageOf(wanted);
      const got = item ? messageOf(item) : this.calls.read('service', actual);
      if (isTimeout(actual.bytes)) progress.missed ??= this.player.differs(`, ${expected.title}`, `got ${got.title}`);
      else this.player.compare(`, ${expected.title}`, expected, got);
    }
    if (!item) return;
    if (progress.items.length === 0) this.live.shift(keyOf(recorded.bytes));
    this.player.count(wanted);
    // An ignored field may take more bytes than it did, and the recorded credit would then fall short.
    progress.extraBytes += item.length - wanted.length;
    if (progress.extraBytes <= 0) return;
    await this.player.write(creditFrame(recorded.bytes, progress.extraBytes));
    progress.extraBytes = 0;
  }
}

// Follows the keys under a prefix, on one connection. The field numbers are those of etcd's rpc.proto and kv.proto.
import type { EtcdConnection } from './etcd.js';
import { encode, type Fields, type Message } from './etcd-wire.js';

/** Of a range, only the key that changed last, without its value. The count is still that of the whole range. */
const NEWEST_KEY: Fields = { 3: 1n, 5: 2n, 6: 3n, 8: 1n };

export interface Entry {
  readonly value: Buffer;
  readonly createRevision: bigint;
}

/** An undefined entry was deleted. */
export type Update = readonly [key: string, entry: Entry | undefined];

function updateOf(pair: Message, isDeleted = false): Update {
  return [pair.bytes(1).toString(), isDeleted ? undefined : { value: pair.bytes(5), createRevision: pair.integer(2) }];
}

export class EtcdWatch {
  readonly #range: Fields;
  readonly #keys = new Set<string>();
  #revision = 0n;
  /** Whether the last check found a change that the watch has not brought, and nothing has come since. */
  #isBehind = false;

  /** `onUpdates` gets every key, and then each change, a whole revision or more at a time. */
  constructor(
    private readonly connection: EtcdConnection,
    prefix: string,
    private readonly onUpdates: (updates: Update[], isAll: boolean) => void,
  ) {
    // No UTF-8 holds this byte.
    this.#range = { 1: prefix, 2: Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)]) };
  }

  /** The watch lasts until the connection is closed, or `signal` fires. */
  async start(signal: AbortSignal, onError: (error: unknown) => void): Promise<void> {
    const all = await this.connection.call('KV/Range', this.#range);
    this.#revision = all.message(1).integer(3);
    const stream = this.connection.stream('Watch/Watch');
    stream.on('error', onError).on('end', () => onError(new Error('the watch has ended')));
    stream.on('data', (reply: Message) => {
      try {
        if (!signal.aborted) this.#hear(reply);
      } catch (error) {
        onError(error);
      }
    });
    stream.write({ 1: encode({ ...this.#range, 3: this.#revision + 1n }) });
    const updates = all.messages(2).map((pair) => updateOf(pair));
    this.#pass(updates, true);
  }

  /** Throws if the watch is dead. Behind a proxy it can be, without a word, while other calls are answered. */
  async check(): Promise<void> {
    if (this.#isBehind) throw new Error('the watch has stopped bringing changes');
    const reply = await this.connection.call('KV/Range', { ...this.#range, ...NEWEST_KEY });
    if (reply.message(1).integer(3) <= this.#revision) return;
    this.#isBehind = reply.message(2).integer(3) > this.#revision || Number(reply.integer(4)) !== this.#keys.size;
  }

  #hear(reply: Message): void {
    const isCanceled = reply.integer(4) !== 0n;
    if (isCanceled) throw new Error(`the watch was canceled: ${String(reply.bytes(6)) || 'its revision is compacted'}`);
    const updates = reply.messages(11).map((event) => {
      const pair = event.message(2);
      this.#revision = pair.integer(3);
      return updateOf(pair, event.integer(1) !== 0n);
    });
    if (updates.length > 0) this.#pass(updates, false);
  }

  #pass(updates: Update[], isAll: boolean): void {
    this.#isBehind = false;
    for (const [key, entry] of updates) {
      if (entry) this.#keys.add(key);
      else this.#keys.delete(key);
    }
    this.onUpdates(updates, isAll);
  }
}

// A node's link with its master. It joins again by itself, and tells each master all that the node has by then.

import { TagwireError } from '../../errors.js';
import { backoffMs } from '../../net/backoff.js';
import { type Channel, type IncomingCall, Status } from '../../rpc/internal.js';
import { clearTimeout, nowMs, setTimeout } from '../../timers.js';
import { Connection } from '../connection.js';
import { controlService, type QueryHandler } from '../control.js';
import {
  type Changes,
  CONTROL_LABEL,
  type Joining,
  LABEL_BYTES,
  MAX_CALLS_TO_NODE,
  PROTOCOL_VERSION,
  type Welcome,
} from '../protocol.js';
import { Wakeup } from '../wakeup.js';
import type { Channels } from './channels.js';
import type { Offers } from './offers.js';

const RENEWALS_PER_LEASE = 8;
/** A master is on the same machine, so asking often is cheap. */
const LONGEST_RETRY_MS = 200;
const REFUSALS = ['ERR_MESH_VERSION', 'ERR_INSTANCE_TAKEN', 'ERR_MESH_LIMIT'];

export interface SessionParts {
  readonly offers: Offers;
  readonly channels: Channels;
  /** Answers what other nodes ask of the node itself. */
  readonly control: QueryHandler;
  onError(error: unknown): void;
}

interface Link {
  readonly control: Connection;
  readonly calls: Connection;
}

/** Brings `told` up to date, and gives what came and what went. */
function compare<T>(told: Set<number>, present: ReadonlyMap<number, T>): [added: T[], removed: number[]] {
  const removed = [...told].filter((id) => !present.has(id));
  const added = [...present].filter(([id]) => !told.has(id));
  for (const id of removed) told.delete(id);
  for (const [id] of added) told.add(id);
  return [added.map(([, item]) => item), removed];
}

export class Session {
  welcome!: Welcome;
  link: Link | undefined;
  #parts!: SessionParts;
  #started = 0;
  #running: Promise<void> | undefined;
  readonly #waiters = new Map<() => void, number>();
  readonly #wakeup = new Wakeup();
  readonly #stop = new AbortController();

  constructor(
    private readonly path: string,
    private readonly joining: Joining,
  ) {}

  async open(parts: SessionParts, timeoutMs: number): Promise<void> {
    this.#parts = parts;
    const expiry = new AbortController();
    const timer = setTimeout(() => expiry.abort(), timeoutMs);
    let problem = 'it does not answer';
    const link = await this.#connect(expiry.signal, (error) => {
      if (REFUSALS.includes(error.code)) throw error;
      problem = error.message;
    }).finally(() => clearTimeout(timer));
    if (!link)
      throw new TagwireError('ERR_NO_MASTER', `join: no master at ${this.path} within ${timeoutMs} ms: ${problem}`);
    this.#running = this.#run(link);
  }

  /** Gives the number of the next sync to start. */
  requestSync(): number {
    this.#wakeup.wake();
    return this.#started + 1;
  }

  /** Resolves after a sync that starts from now on, at once if the master is away, and at the deadline. */
  sync(deadline: number): Promise<void> {
    const number = this.requestSync();
    if (!this.link) return Promise.resolve();
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        this.#waiters.delete(done);
        resolve();
      };
      const timer = setTimeout(done, Math.max(0, deadline - nowMs()));
      this.#waiters.set(done, number);
    });
  }

  async close(): Promise<void> {
    const { link } = this;
    this.#stop.abort();
    this.#wakeup.wake();
    await link?.calls.leave();
    link?.control.destroy();
    await this.#running;
  }

  async #run(first: Link): Promise<void> {
    const { signal } = this.#stop;
    const { onError } = this.#parts;
    for (let link: Link | undefined = first; link; ) {
      this.link = link;
      const cause = await this.#keepInSync(link).catch((error: unknown) => error);
      this.#parts.offers.loseAll();
      this.link = undefined;
      link.control.destroy();
      if (!signal.aborted) {
        link.calls.channel.link.close();
        onError(new TagwireError('ERR_NO_MASTER', `lost the master at ${this.path}; waiting for it`, { cause }));
      }
      for (const done of this.#waiters.keys()) done();
      let lastCode = '';
      link = await this.#connect(signal, (error) => {
        if (REFUSALS.includes(error.code) && error.code !== lastCode) onError(error);
        lastCode = error.code;
      });
    }
  }

  /** Undefined once the signal has fired. */
  async #connect(signal: AbortSignal, onFailure: (error: TagwireError) => void): Promise<Link | undefined> {
    for (let failures = 1; !signal.aborted; failures++) {
      const opened: Connection[] = [];
      try {
        const link = await this.#join(signal, opened);
        signal.throwIfAborted();
        return link;
      } catch (error) {
        for (const connection of opened) connection.destroy();
        if (signal.aborted) break;
        onFailure(error as TagwireError);
      }
      await this.#wakeup.sleep(Math.min(LONGEST_RETRY_MS, backoffMs(failures)));
    }
    return undefined;
  }

  async #join(signal: AbortSignal, opened: Connection[]): Promise<Link> {
    const { channels, onError } = this.#parts;
    const options = { path: this.path, socketType: 'stream', maxCallsInFlight: MAX_CALLS_TO_NODE, signal } as const;
    while (opened.length < 2) opened.push(await Connection.open(options));
    const [control, calls] = opened;
    control.admit(controlService({ session: { nudge: () => this.#wakeup.wake() } }, onError));
    calls.admit(this.#receiver(calls.channel));
    calls.ready = () => {
      for (const { balancer } of channels.byId.values()) balancer.pumpAll();
    };
    this.welcome = await control.rpc.door.join(this.joining, { signal });
    this.joining.instance = this.welcome.instance;
    await calls.rpc.door.attach({ version: PROTOCOL_VERSION, ticket: this.welcome.ticket }, { signal });
    calls.announce('master');
    calls.onEnd(() => control.destroy());
    control.onEnd(() => this.#wakeup.wake());
    return { control, calls };
  }

  /** Takes the last label off each call. */
  #receiver(channel: Channel): QueryHandler {
    const { offers, control } = this.#parts;
    let lastLabel = -1;
    let enter = (_query: IncomingCall): void => {};
    return (query) => {
      const { payload } = query;
      if (payload.length < LABEL_BYTES) return channel.reply(query, Status.INVALID);
      const label = payload.readUInt32LE(0);
      if (label !== lastLabel)
        enter = label === CONTROL_LABEL ? (frame) => control(frame, channel) : offers.receiverOf(label, channel);
      lastLabel = label;
      query.payload = payload.subarray(LABEL_BYTES);
      enter(query);
    };
  }

  async #keepInSync({ control, calls }: Link): Promise<unknown> {
    const { offers, channels } = this.#parts;
    const { leaseMs } = this.welcome;
    const told = { offers: new Set<number>(), watches: new Set<number>() };
    while (!control.channel.hasEnded) {
      const number = ++this.#started;
      const askedAt = nowMs();
      const news = await control.rpc.session.sync(this.#changes(told.offers, told.watches), { timeoutMs: 0 });
      offers.hear(news, told.offers, askedAt, leaseMs);
      for (const { watch, targets } of news.lists)
        channels.byId.get(watch)?.balancer.setTargets(targets, calls.channel);
      if (news.hasMore) continue;
      for (const { balancer } of channels.byId.values()) balancer.synced(number);
      for (const [done, awaited] of this.#waiters) if (awaited <= number) done();
      await this.#wakeup.sleep(offers.hasClaims ? leaseMs / RENEWALS_PER_LEASE : Infinity);
    }
    return control.whenEnded;
  }

  #changes(toldOffers: Set<number>, toldWatches: Set<number>): Changes {
    const { offers, channels } = this.#parts;
    const [offerings, withdrawn] = compare(toldOffers, offers.byId);
    const [entries, unwatched] = compare(toldWatches, channels.byId);
    return {
      offered: offerings.map(({ id, role, isUnique, served, interfaces }) => ({
        id,
        role,
        unique: isUnique,
        interfaces: served,
        unserved: [...interfaces.values()].filter((name) => !served.includes(name)),
        token: undefined,
      })),
      withdrawn,
      watched: entries.map(({ watch }) => watch),
      unwatched,
      owned: offers.owned,
    };
  }
}

// A master's lease in etcd. It is renewed apart from all other calls, so that none of them can hold it up.
//
// Every member passes a renewal on to the leader, and one that went to a frozen leader stays there long after another
// is elected. So a late renewal is not waited for: more are sent, to every member, and the first answer counts.

import { nowMs } from '../../timers.js';
import { Wakeup } from '../wakeup.js';
import type { EtcdConnection } from './etcd.js';

const RENEWALS_PER_LEASE = 8;
/** As etcd is usually set up, it grants no less than 2 seconds. */
const SHORTEST_PERIOD_MS = 250;
/** Also with a long lease, the connection is never idle: a NAT keeps it, and etcd's proxy puts up with its pings. */
const LONGEST_PERIOD_MS = 5000;
const RETRIES_PER_PERIOD = 4;

export interface LeaseHost {
  readonly urls: readonly string[];
  readonly leaseMs: number;
  connect(url: string): EtcdConnection;
  /** The lease has expired in etcd, or had run short and is long again. */
  onChange(): void;
}

/** The connection that the master's other calls use. */
export interface MainConnection {
  readonly connection: EtcdConnection;
  fail(error: unknown): void;
}

export class EtcdLease {
  id: bigint | undefined;
  main: MainConnection | undefined;
  readonly #spares = new Map<string, EtcdConnection>();
  readonly #answeredAt = new WeakMap<EtcdConnection, number>();
  readonly #wakeup = new Wakeup();
  #validUntil = 0;
  /** When the first renewal since the last answer was due. */
  #waitingSince: number | undefined;
  #sparesUntil = 0;
  /** A lease that etcd has called expired stays so, whatever answer comes late. */
  #expiredId: bigint | undefined;
  #isClosed = false;

  constructor(private readonly host: LeaseHost) {}

  validMs(): number {
    return Math.max(0, this.#validUntil - nowMs());
  }

  /** For a lease that has ended by our clock: etcd may still have it. Otherwise `id` changes. */
  async acquire(connection: EtcdConnection): Promise<void> {
    if (this.id !== undefined) await this.#renew(connection, this.id);
    if (this.validMs() > 0) return;
    const askedAt = nowMs();
    const { id, seconds } = await connection.grantLease(Math.ceil(this.host.leaseMs / 1000));
    this.id = id;
    this.#validUntil = 0;
    this.#extend(askedAt, seconds);
  }

  /** Renews the lease whenever it is valid, until `close`. */
  async keep(): Promise<void> {
    const periodMs = Math.min(Math.max(this.host.leaseMs / RENEWALS_PER_LEASE, SHORTEST_PERIOD_MS), LONGEST_PERIOD_MS);
    while (!this.#isClosed) {
      const now = nowMs();
      const isValid = this.validMs() > 0;
      const isLate = isValid && now - (this.#waitingSince ?? now) > periodMs / 2;
      if (isLate) this.#sparesUntil = now + RENEWALS_PER_LEASE * periodMs;
      else if (now > this.#sparesUntil) this.#closeSpares();
      if (isValid) this.#ask(this.id as bigint, isLate);
      await this.#wakeup.sleep(isLate ? periodMs / RETRIES_PER_PERIOD : periodMs);
    }
    this.#closeSpares();
  }

  close(): void {
    this.#isClosed = true;
    this.#wakeup.wake();
  }

  #ask(id: bigint, isLate: boolean): void {
    const { main } = this;
    const askedAt = nowMs();
    this.#waitingSince ??= askedAt;
    if (main) {
      this.#renew(main.connection, id).catch((error) => {
        if ((this.#answeredAt.get(main.connection) ?? 0) < askedAt) main.fail(error);
      });
    }
    for (const url of isLate ? this.host.urls : []) {
      // What is wrong with a member is reported when its turn comes to be the main one.
      if (url !== main?.connection.url) this.#renewAtSpare(url, id).catch(() => {});
    }
  }

  async #renewAtSpare(url: string, id: bigint): Promise<void> {
    const connection = this.#spares.get(url) ?? this.host.connect(url);
    this.#spares.set(url, connection);
    await this.#renew(connection, id);
  }

  async #renew(connection: EtcdConnection, id: bigint): Promise<void> {
    const askedAt = nowMs();
    const seconds = await connection.renewLease(id);
    this.#answeredAt.set(connection, nowMs());
    if (id !== this.id || id === this.#expiredId) return;
    if (seconds > 0) return this.#extend(askedAt, seconds);
    this.#expiredId = id;
    this.#validUntil = 0;
    this.host.onChange();
  }

  /** etcd counts the lease from when it gets the request, so counting from before it was sent errs on the safe side. */
  #extend(askedAt: number, seconds: number): void {
    const wasShort = this.validMs() < this.host.leaseMs * (5 / 8);
    this.#validUntil = Math.max(this.#validUntil, askedAt + seconds * 1000);
    this.#waitingSince = undefined;
    if (wasShort) this.host.onChange();
  }

  #closeSpares(): void {
    for (const connection of this.#spares.values()) connection.close();
    this.#spares.clear();
  }
}

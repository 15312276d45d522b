// The mesh's keys in etcd, each under the lease of the master that wrote it:
//   PREFIX members/HOST           where the master listens
//   PREFIX roles/ROLE/LEASE-N     a claim. The one created first leads, and its revision is the token.

import { jsonCodec } from '../../codec/text/index.js';
import { TagwireError } from '../../errors.js';
import { backoffMs } from '../../net/backoff.js';
import { nowMs } from '../../timers.js';
import type { Claim, Election, Leader } from '../master/election.js';
import type { EtcdOptions } from '../master/options.js';
import { Member, PROTOCOL_VERSION } from '../protocol.js';
import { Wakeup } from '../wakeup.js';
import { type Account, EtcdConnection } from './etcd.js';
import { EtcdLease } from './etcd-lease.js';
import { type Entry, EtcdWatch, type Update } from './etcd-watch.js';

/** gRPC's statuses INVALID_ARGUMENT, PERMISSION_DENIED and UNAUTHENTICATED. */
const REFUSALS = [3, 7, 16];
const SHORTEST_CHECK_MS = 2000;
const WRITES_AT_ONCE = 64;
const NO_VALUE = Buffer.alloc(0);

const memberCodec = jsonCodec(Member, { ignoreUnknownKeys: true });

export interface RegistryOptions {
  readonly etcd: EtcdOptions;
  readonly host: string;
  readonly leaseMs: number;
  onChange(): void;
  onError(error: TagwireError): void;
}

export class Registry implements Election {
  /** The masters as last seen. Without etcd they stay as they were. */
  readonly members = new Map<string, Member>();
  /** For each role, the keys of its claims, oldest first. */
  readonly #lines = new Map<string, Map<string, bigint>>();
  readonly #claims = new Map<Claim, number>();
  readonly #claimsByNumber = new Map<number, Claim>();
  /** The claims' keys that we have written or seen under the present lease, and not deleted. */
  readonly #written = new Set<string>();
  readonly #wakeup = new Wakeup();
  readonly #prefix: string;
  readonly #account: Account;
  readonly #lease: EtcdLease;
  /** The kinds of failure that were reported since etcd last served us. */
  readonly #outage = new Set<unknown>();
  #lastNumber = 0;
  #isAnnounced = false;
  #isClosed = false;
  #failures = 0;
  #lastProblem = '';
  #running: Promise<unknown> | undefined;

  constructor(private readonly options: RegistryOptions) {
    const { etcd, leaseMs, onChange } = options;
    this.#prefix = etcd.prefix ?? '/tagwire/';
    this.#account = { etcd };
    this.#lease = new EtcdLease({
      urls: etcd.urls,
      leaseMs,
      connect: (url) => this.#connect(url),
      onChange: () => {
        this.#wakeup.wake();
        onChange();
      },
    });
  }

  start(self: Member): void {
    this.#running = Promise.all([this.#run(self), this.#lease.keep()]);
  }

  enter(claim: Claim): void {
    this.#claims.set(claim, ++this.#lastNumber);
    this.#claimsByNumber.set(this.#lastNumber, claim);
    this.#wakeup.wake();
  }

  leave(claim: Claim): void {
    this.#claimsByNumber.delete(this.#claims.get(claim) ?? 0);
    this.#claims.delete(claim);
    this.#wakeup.wake();
  }

  /** The copy may lag, but a key that leads in it leads for as long as it exists: later keys line up behind it. */
  leader(role: string): Leader | undefined {
    const [first] = this.#lines.get(this.#lineOf(role)) ?? [];
    if (!first || this.validMs() === 0) return undefined;
    const [key, token] = first;
    if (!this.#isOurs(key)) return { token, claim: undefined };
    const claim = this.#claimAt(key);
    return claim && { token, claim };
  }

  validMs(): number {
    return this.#lease.validMs();
  }

  /** Call once no node owns a role: the lease is given up, and the claims with it. */
  async close(): Promise<void> {
    this.#isClosed = true;
    this.#lease.close();
    this.#wakeup.wake();
    await this.#running;
  }

  #connect(url: string): EtcdConnection {
    const { leaseMs } = this.options;
    // Short enough to try another member before the lease ends, and longer once it has.
    const timeoutMs = (): number => (this.validMs() > 0 ? Math.max(leaseMs / 3, 1000) : Math.max(leaseMs / 2, 2000));
    return new EtcdConnection(url, this.#account, timeoutMs);
  }

  async #run(self: Member): Promise<void> {
    const { urls } = this.options.etcd;
    for (let turn = 0; !this.#isClosed; turn++) {
      const url = urls[turn % urls.length];
      const ended = new AbortController();
      let connection: EtcdConnection | undefined;
      // An etcd that was rebuilt does not refuse a token of the old one: it never answers.
      if (this.validMs() === 0) this.#account.token = undefined;
      try {
        connection = this.#connect(url);
        await this.#serve(connection, self, ended);
      } catch (cause) {
        this.#reportOutage(url, cause as Error);
        this.#failures++;
      }
      ended.abort();
      this.#lease.main = undefined;
      connection?.close();
      const retryAt = nowMs() + backoffMs(this.#failures);
      while (!this.#isClosed && nowMs() < retryAt) await this.#wakeup.sleep(retryAt - nowMs());
    }
  }

  async #serve(connection: EtcdConnection, self: Member, ended: AbortController): Promise<void> {
    const fail = (error: unknown): void => {
      ended.abort(error);
      this.#wakeup.wake();
    };
    this.#lease.main = { connection, fail };
    const watch = new EtcdWatch(connection, this.#prefix, (updates, isAll) => this.#apply(updates, isAll));
    await watch.start(ended.signal, fail);
    const checkMs = Math.max(this.options.leaseMs, SHORTEST_CHECK_MS);
    for (let checkAt = nowMs() + checkMs; !this.#isClosed; ) {
      ended.signal.throwIfAborted();
      if (this.validMs() === 0) await this.#acquireLease(connection);
      if (nowMs() >= checkAt) {
        await watch.check();
        checkAt = nowMs() + checkMs;
      }
      await this.#announce(connection, self);
      const isDone = await this.#writeClaims(connection);
      this.#failures = 0;
      this.#outage.clear();
      if (this.#isAnnounced) this.#lastProblem = '';
      if (isDone) await this.#wakeup.sleep(Math.min(checkAt - nowMs(), this.validMs()));
    }
    if (this.#lease.id !== undefined) await connection.revokeLease(this.#lease.id);
  }

  async #acquireLease(connection: EtcdConnection): Promise<void> {
    const { id } = this.#lease;
    await this.#lease.acquire(connection);
    if (this.#lease.id === id) return;
    this.#written.clear();
    this.#isAnnounced = false;
  }

  async #announce(connection: EtcdConnection, self: Member): Promise<void> {
    const { host } = this.options;
    const present = this.members.get(host);
    if (present && present.id !== self.id) {
      this.#isAnnounced = false;
      this.#report(
        new TagwireError('ERR_HOST_NAME_TAKEN', `the master at ${present.host}:${present.port} is also named ${host}`),
      );
    } else if (!this.#isAnnounced) {
      await connection.put(`${this.#prefix}members/${host}`, memberCodec.pack(self), this.#lease.id as bigint);
      this.#isAnnounced = true;
    }
  }

  /** False if there is more to write. Writing twice is harmless: a key keeps the revision that created it. */
  async #writeClaims(connection: EtcdConnection): Promise<boolean> {
    const stale = [...this.#written].filter((key) => !this.#claimAt(key));
    const missing = [...(this.#isAnnounced ? this.#claims : [])]
      .map(([{ role }, number]) => `${this.#lineOf(role)}${this.#lease.id}-${number}`)
      .filter((key) => !this.#written.has(key));
    const keys = [...stale, ...missing];
    // If a write fails, the next connection reads the keys afresh.
    await Promise.all(
      keys.slice(0, WRITES_AT_ONCE).map((key) => {
        if (this.#written.delete(key)) return connection.delete(key);
        this.#written.add(key);
        return connection.put(key, NO_VALUE, this.#lease.id as bigint);
      }),
    );
    return keys.length <= WRITES_AT_ONCE;
  }

  #apply(updates: Update[], isAll: boolean): void {
    if (isAll) {
      for (const held of [this.members, this.#lines, this.#written]) held.clear();
      updates.sort(([, a], [, b]) => Number((a as Entry).createRevision - (b as Entry).createRevision));
    }
    for (const [key, entry] of updates) {
      const name = key.slice(this.#prefix.length);
      if (name.startsWith('members/')) this.#applyMember(name.slice('members/'.length), entry);
      else if (name.startsWith('roles/')) this.#applyClaim(key, entry);
    }
    this.options.onChange();
  }

  #applyMember(host: string, entry: Entry | undefined): void {
    this.members.delete(host);
    if (!entry && host === this.options.host) this.#isAnnounced = false;
    if (!entry) return;
    try {
      const member = memberCodec.unpack(entry.value);
      if (member.version !== PROTOCOL_VERSION)
        throw new Error(`it has version ${member.version}, not ${PROTOCOL_VERSION}`);
      this.members.set(host, member);
    } catch (cause) {
      this.#report(new TagwireError('ERR_MESH_VERSION', `the master ${host} is left out: ${(cause as Error).message}`));
    }
  }

  #applyClaim(key: string, entry: Entry | undefined): void {
    const name = key.slice(0, key.lastIndexOf('/') + 1);
    const line = this.#lines.get(name) ?? new Map<string, bigint>();
    if (entry) line.set(key, entry.createRevision);
    else line.delete(key);
    if (line.size > 0) this.#lines.set(name, line);
    else this.#lines.delete(name);
    if (!this.#isOurs(key)) return;
    // A write that had timed out may still land.
    if (entry) this.#written.add(key);
    else this.#written.delete(key);
    this.#wakeup.wake();
  }

  #lineOf(role: string): string {
    return `${this.#prefix}roles/${encodeURIComponent(role)}/`;
  }

  #isOurs(key: string): boolean {
    return key.startsWith(`${this.#lease.id}-`, key.lastIndexOf('/') + 1);
  }

  #claimAt(key: string): Claim | undefined {
    return this.#claimsByNumber.get(Number(key.slice(key.lastIndexOf('-') + 1)));
  }

  /** An outage is reported once, not at every attempt. It must not hide a wrong password, though. */
  #reportOutage(url: string, cause: Error & { code?: unknown }): void {
    const kind = REFUSALS.find((status) => status === cause.code);
    if (this.#outage.has(kind)) return;
    this.#outage.add(kind);
    this.options.onError(new TagwireError('ERR_ETCD', `etcd at ${url}: ${cause.message}`, { cause }));
  }

  #report(error: TagwireError): void {
    if (error.message !== this.#lastProblem) this.options.onError(error);
    this.#lastProblem = error.message;
  }
}

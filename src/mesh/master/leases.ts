// The master's half of "never two owners". A node counts its lease from when it asked, and the master from when it
// answered, so the node's ends first. A granted claim keeps its place in the election until the master's has ended too.

import { readFileSync } from 'node:fs';
import { clearInterval, clearTimeout, nowMs, setInterval, setTimeout } from '../../timers.js';
import type { Standing } from '../protocol.js';
import type { Claim, Election } from './election.js';
import type { State } from './state.js';

const DEATH_POLL_MS = 5;

/** A process that nobody has reaped yet is dead too. */
function isDead(pid: number): boolean {
  try {
    process.kill(pid, 0);
    const stat = process.platform === 'linux' ? readFileSync(`/proc/${pid}/stat`, 'latin1') : '';
    return stat[stat.lastIndexOf(')') + 2] === 'Z';
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}

interface HeldClaim extends Claim {
  /** Whether the node was ever told that it owns the role. */
  wasGranted: boolean;
}

/** What the leases of one master share. */
export class Leases {
  #isClosing = false;
  #onEmpty: (() => void) | undefined;
  readonly #granted = new Set<Claim>();
  readonly #quietTimer: NodeJS.Timeout;
  /** Set while a lease of the last master may still run. No role is granted meanwhile. */
  #isQuiet: boolean;

  constructor(
    readonly leaseMs: number,
    private readonly election: Election,
    private readonly state: State,
    readonly onChange: () => void,
  ) {
    const quietMs = Math.ceil(state.quietUntil - nowMs());
    this.#isQuiet = quietMs > 0;
    this.#quietTimer = setTimeout(
      () => {
        this.#isQuiet = false;
        onChange();
      },
      Math.max(0, quietMs),
    );
  }

  enter(role: string): HeldClaim {
    const claim = { role, wasGranted: false };
    this.state.noteLease(this.leaseMs);
    if (!this.#isClosing) this.election.enter(claim);
    return claim;
  }

  leave(claim: Claim): void {
    this.election.leave(claim);
    this.revoke(claim);
  }

  /** The node does not believe that it owns the role. */
  revoke(claim: Claim): void {
    this.#granted.delete(claim);
    if (this.#granted.size === 0) this.#onEmpty?.();
  }

  standing(offer: number, claim: Claim): Standing {
    const leader = this.#isQuiet || this.#isClosing ? undefined : this.election.leader(claim.role);
    return { offer, isOwner: leader?.claim === claim, token: leader?.token };
  }

  grant(claim: HeldClaim): void {
    claim.wasGranted = true;
    this.#granted.add(claim);
  }

  validMs(): number {
    return Math.min(this.leaseMs, this.election.validMs());
  }

  /** Takes every role back. Resolves when no node can believe that it owns one. */
  async close(): Promise<void> {
    this.#isClosing = true;
    clearTimeout(this.#quietTimer);
    this.onChange();
    if (this.#granted.size > 0) await new Promise<void>((resolve) => (this.#onEmpty = resolve));
    this.state.noteNoLeases();
  }
}

/** The claims of one node. */
export class Lease {
  readonly #claims = new Map<number, HeldClaim>();
  #toldUntil = 0;
  #expiry: NodeJS.Timeout | undefined;
  #deathWatch: NodeJS.Timeout | undefined;
  /** Undefined for a process that this one cannot see, as in another container. */
  readonly #pid: number | undefined;

  constructor(
    private readonly leases: Leases,
    pid: number,
  ) {
    this.#pid = isDead(pid) ? undefined : pid;
  }

  claim(offer: number, role: string): void {
    this.#claims.set(offer, this.leases.enter(role));
  }

  release(offer: number): void {
    const claim = this.#claims.get(offer);
    this.#claims.delete(offer);
    if (claim) this.leases.leave(claim);
    if (this.#claims.size > 0) return;
    clearTimeout(this.#expiry);
    clearInterval(this.#deathWatch);
  }

  standings(): Standing[] {
    return [...this.#claims].map(([offer, claim]) => this.leases.standing(offer, claim));
  }

  /** `owned` is what the node says that it owns. It ignores a grant that comes too late. */
  renew(owned: readonly number[]): { validMs: number; standings: Standing[] } {
    const standings = this.standings();
    for (const { offer, isOwner } of standings) {
      const claim = this.#claims.get(offer) as HeldClaim;
      if (isOwner) this.leases.grant(claim);
      else if (!owned.includes(offer)) this.leases.revoke(claim);
    }
    clearTimeout(this.#expiry);
    if (standings.length > 0) this.#expiry = setTimeout(() => this.#releaseAll(), this.leases.leaseMs);
    const validMs = this.leases.validMs();
    this.#toldUntil = nowMs() + validMs;
    return { validMs, standings };
  }

  /** After etcd was late, what the node was told may end before it would ask again. */
  get needsEarlyRenewal(): boolean {
    const halfMs = this.leases.leaseMs / 2;
    return this.#claims.size > 0 && this.#toldUntil - nowMs() < halfMs && this.leases.validMs() > halfMs;
  }

  /** The node's connection is gone. What it owned passes on when the lease ends, or once it is seen to be dead. */
  abandon(): void {
    const pid = this.#pid;
    for (const [offer, { wasGranted }] of this.#claims) if (!wasGranted) this.release(offer);
    if (this.#claims.size === 0 || pid === undefined) return;
    const check = (): void => {
      if (isDead(pid)) this.#releaseAll();
    };
    this.#deathWatch = setInterval(check, DEATH_POLL_MS);
    check();
  }

  #releaseAll(): void {
    for (const offer of this.#claims.keys()) this.release(offer);
    this.leases.onChange();
  }
}

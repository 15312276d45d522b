import { isDeepStrictEqual } from 'node:util';
import { TagwireError } from '../../errors.js';
import type { Connection } from '../connection.js';
import { controlService } from '../control.js';
import {
  type Changes,
  type Joining,
  type Listing,
  MAX_OFFERS,
  MAX_WATCHES,
  type News,
  type Offer,
  type Standing,
  type Watch,
} from '../protocol.js';
import type { Directory } from './directory.js';
import { Lease, type Leases } from './leases.js';

/** Past this many targets, a reply leaves the other lists for the next one. */
const TARGETS_PER_REPLY = 8192;

export interface JoinedNodeHost {
  readonly leases: Leases;
  directory(): Directory;
  /** Counts bytes into the host's listing, or out of it. Throws if they do not fit. */
  charge(bytes: number): void;
  onChange(): void;
  onError(error: unknown): void;
}

/** More than it takes on the wire. */
function sizeOf(...texts: (string | undefined)[]): number {
  return texts.reduce((sum: number, text = '') => sum + 8 + Buffer.byteLength(text), 32);
}

const sizeOfOffer = ({ role, interfaces, unserved }: Offer): number => sizeOf(role, ...interfaces, ...unserved);

/** A node, as its master sees it. Its control connection stays free of calls, so no flood can delay a renewal. */
export class JoinedNode {
  /** Set once the connection for calls is attached. */
  label: number | undefined;
  #bytes = 0;
  #owned: number[] = [];
  #toldStandings: Standing[] = [];
  #isNudged = false;
  readonly #offers = new Map<number, Offer>();
  readonly #watches = new Map<number, { watch: Watch; told?: string }>();
  readonly #lease: Lease;

  constructor(
    readonly joining: Joining,
    readonly instance: number,
    readonly control: Connection,
    private readonly host: JoinedNodeHost,
  ) {
    this.#charge(sizeOf(joining.node, joining.service));
    this.#lease = new Lease(host.leases, joining.pid);
    control.admit(controlService({ session: { sync: (changes) => this.#sync(changes) } }, host.onError));
    control.onEnd(() => {
      host.charge(-this.#bytes);
      this.#lease.abandon();
    });
  }

  get listing(): Listing[] {
    if (this.label === undefined) return [];
    const tokens = new Map(this.#lease.standings().map(({ offer, isOwner, token }) => [offer, isOwner && token]));
    const offers = [...this.#offers.values()].flatMap((offer) => {
      if (!offer.unique) return offer;
      const token = this.#owned.includes(offer.id) && tokens.get(offer.id);
      return token ? { ...offer, token } : [];
    });
    const { node, service, pid } = this.joining;
    return [{ node, service, pid, instance: this.instance, label: this.label, offers }];
  }

  hasRole(role: string): boolean {
    return [...this.#offers.values()].some((offer) => offer.role === role);
  }

  /** The node fetches news itself, so nothing piles up for one that does not read. */
  nudgeIfBehind(): void {
    if (this.#isNudged) return;
    const directory = this.host.directory();
    this.#isNudged =
      this.#lease.needsEarlyRenewal ||
      !isDeepStrictEqual(this.#lease.standings(), this.#toldStandings) ||
      [...this.#watches.values()].some(({ watch, told }) => directory.find(watch).text !== told);
    if (this.#isNudged) this.control.rpc.session.nudge().catch(() => {});
  }

  #sync({ offered, withdrawn, watched, unwatched, owned }: Changes): News {
    if (this.control.channel.hasEnded) return { validMs: 0, standings: [], refused: [], lists: [], hasMore: false };
    for (const id of withdrawn) this.#withdraw(id);
    const refused = offered.flatMap((offer) => {
      try {
        this.#offer({ ...offer, token: undefined });
        return [];
      } catch (error) {
        const { code, message } = error as TagwireError;
        return { offer: offer.id, refusal: { code, message } };
      }
    });
    for (const id of unwatched) this.#watches.delete(id);
    for (const watch of watched) if (this.#watches.size < MAX_WATCHES) this.#watches.set(watch.id, { watch });
    if (offered.length + withdrawn.length > 0 || !isDeepStrictEqual(owned, this.#owned)) this.host.onChange();
    this.#owned = owned.slice(0, MAX_OFFERS);
    const renewal = this.#lease.renew(this.#owned);
    this.#toldStandings = renewal.standings;
    this.#isNudged = false;
    return { ...renewal, refused, ...this.#changedLists() };
  }

  #offer(offer: Offer): void {
    this.#withdraw(offer.id);
    if (this.#offers.size >= MAX_OFFERS)
      throw new TagwireError('ERR_MESH_LIMIT', `a node may have ${MAX_OFFERS} roles`);
    this.#charge(sizeOfOffer(offer));
    this.#offers.set(offer.id, offer);
    try {
      if (offer.unique && offer.role) this.#lease.claim(offer.id, offer.role);
    } catch (error) {
      this.#withdraw(offer.id);
      throw error;
    }
  }

  #withdraw(id: number): void {
    const offer = this.#offers.get(id);
    if (!offer) return;
    this.#offers.delete(id);
    this.#charge(-sizeOfOffer(offer));
    this.#lease.release(id);
  }

  #charge(bytes: number): void {
    this.host.charge(bytes);
    this.#bytes += bytes;
  }

  #changedLists(): Pick<News, 'lists' | 'hasMore'> {
    const lists: News['lists'] = [];
    let count = 0;
    for (const entry of this.#watches.values()) {
      const { targets, text } = this.host.directory().find(entry.watch);
      if (text === entry.told) continue;
      if (count >= TARGETS_PER_REPLY) return { lists, hasMore: true };
      entry.told = text;
      count += targets.length;
      lists.push({ watch: entry.watch.id, targets });
    }
    return { lists, hasMore: false };
  }
}

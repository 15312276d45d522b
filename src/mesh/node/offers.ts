// What a node serves, and the node's half of "never two owners": it gives a role up by its own clock.

import { TagwireError } from '../../errors.js';
import { invalidArgument } from '../../options.js';
import { type Channel, type IncomingCall, Status } from '../../rpc/internal.js';
import { clearTimeout, nowMs, setTimeout } from '../../timers.js';
import { errorOf } from '../control.js';
import { MAX_OFFERS, type News, SERVICE_CALL, type Standing } from '../protocol.js';
import type { Offering } from './offering.js';

/** The share of a lease that an owner leaves unused, for a late timer and for clocks that differ in speed. */
const MARGIN = 1 / 4;

export class Offers {
  readonly byId = new Map<number, Offering>();
  #lastId = 0;
  #validUntil = 0;
  #expiry: NodeJS.Timeout | undefined;

  /** `onChange` asks for a sync with the master. */
  constructor(
    private readonly onChange: () => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  get hasClaims(): boolean {
    return [...this.byId.values()].some(({ isUnique }) => isUnique);
  }

  get owned(): number[] {
    return [...this.byId.values()].filter(({ token }) => token !== undefined).map(({ id }) => id);
  }

  add(caller: string, offering: Offering): void {
    if ([...this.byId.values()].some(({ role }) => role === offering.role)) {
      throw invalidArgument(`${caller}: this node already has the role ${offering.role}`);
    }
    if (this.byId.size >= MAX_OFFERS)
      throw new TagwireError('ERR_MESH_LIMIT', `${caller}: a node may have ${MAX_OFFERS} roles`);
    this.#renumber(offering);
  }

  withdraw(offering: Offering): void {
    this.byId.delete(offering.id);
    this.onChange();
  }

  /** After a pause, a call or a user's code may run before the timer does. */
  checkLease(): void {
    if (nowMs() >= this.#validUntil) this.loseAll();
  }

  loseAll(): void {
    clearTimeout(this.#expiry);
    for (const offering of [...this.byId.values()]) if (offering.token !== undefined) this.#lose(offering);
  }

  /** What answers the calls that come with that label on that channel. */
  receiverOf(label: number, channel: Channel): (query: IncomingCall) => void {
    const isForService = label >= SERVICE_CALL;
    const id = isForService ? label - SERVICE_CALL : label;
    const offering = this.byId.get(id);
    if (!offering) return (query) => channel.reply(query, Status.RETRY);
    const origin = offering.originAt(channel);
    return (query) => {
      if (!this.#isActive(offering) || offering.id !== id) channel.reply(query, Status.RETRY);
      else if (!isForService || offering.handles(query.command)) origin.run(query);
      else this.#handlerOf(query.command, offering).originAt(channel).run(query);
    };
  }

  /** `told` holds the offers that the master knew of when it answered. */
  hear({ validMs, standings, refused }: News, told: Set<number>, askedAt: number, leaseMs: number): void {
    for (const { offer, refusal } of refused) {
      told.delete(offer);
      const offering = this.byId.get(offer);
      if (!offering) continue;
      if (!offering.refusal && !offering.isAwaited) this.onError(errorOf(refusal));
      offering.refusal = errorOf(refusal);
    }
    this.#validUntil = askedAt + validMs - MARGIN * leaseMs;
    this.checkLease();
    const byOffer = new Map(standings.map((standing) => [standing.offer, standing]));
    for (const id of told) {
      const offering = this.byId.get(id);
      if (offering) offering.refusal = undefined;
      if (offering?.isUnique) this.#stand(offering, byOffer.get(id));
    }
    clearTimeout(this.#expiry);
    if (this.owned.length > 0)
      this.#expiry = setTimeout(() => this.loseAll(), Math.max(0, this.#validUntil - nowMs())).unref();
  }

  #stand(offering: Offering, standing: Standing | undefined): void {
    if (!standing || (offering.token !== undefined && (!standing.isOwner || standing.token !== offering.token))) {
      this.#lose(offering);
    } else if (standing.token !== undefined && offering.token === undefined && !offering.isClosing) {
      if (!standing.isOwner) offering.tell('taken', standing.token);
      else if (nowMs() < this.#validUntil) {
        offering.tell('owner', standing.token);
        this.onChange();
      }
    }
  }

  /** The master hears of it only after the owner has, since a sync never starts within this call. */
  #lose(offering: Offering): void {
    if (this.byId.delete(offering.id)) this.#renumber(offering);
    offering.end();
  }

  #renumber(offering: Offering): void {
    offering.id = ++this.#lastId;
    this.byId.set(offering.id, offering);
    this.onChange();
  }

  #isActive(offering: Offering): boolean {
    if (!offering.isUnique) return !offering.isClosing;
    this.checkLease();
    return offering.token !== undefined && !offering.isClosing;
  }

  /** A service may spread the handlers of one module over several roles. */
  #handlerOf(command: number, first: Offering): Offering {
    const tag = command >> 16;
    const fits = (other: Offering): boolean =>
      other.handles(command) && other.interfaces.get(tag) === first.interfaces.get(tag) && this.#isActive(other);
    return [...this.byId.values()].find(fits) ?? first;
  }
}

import { isIP } from 'node:net';
import type { TagwireError } from '../../errors.js';
import { type Address, resolveAddress } from '../../net/address.js';
import { clearTimeout, nowMs, setTimeout } from '../../timers.js';
import type { ServerAddress } from './server-link.js';

/** The system's resolver does not tell how long an answer holds. */
const PERIOD_MS = 5000;
const SHORTEST_PERIOD_MS = 500;
const MAX_ADDRESSES = 256;

/** `localhost` is one server, at whichever loopback address answers. */
export const isName = ({ host = 'localhost' }: Address): boolean => host !== 'localhost' && isIP(host) === 0;

/** Looks a name up again and again. A look-up that fails leaves the last addresses in place. */
export class NameWatch {
  addresses: readonly ServerAddress[] = [];
  private lookedAt = 0;
  /** Undefined during a look-up. */
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;

  constructor(
    readonly address: Address,
    private readonly onFound: () => void,
    private readonly onFailure: (error: TagwireError) => void,
  ) {}

  async look(): Promise<void> {
    this.timer = undefined;
    const found = await resolveAddress(this.address).catch((error: TagwireError) => error);
    if (this.isStopped) return;
    this.lookedAt = nowMs();
    this.timer = setTimeout(() => this.look(), Array.isArray(found) ? PERIOD_MS : SHORTEST_PERIOD_MS);
    if (!Array.isArray(found)) return this.onFailure(found);
    this.addresses = found.slice(0, MAX_ADDRESSES).map((each) => ({ ...each, name: this.address.host }));
    this.onFound();
  }

  /** One of its addresses has failed, so the others may have changed too. */
  lookSoon(): void {
    if (!this.timer || this.isStopped) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.look(), Math.max(0, this.lookedAt + SHORTEST_PERIOD_MS - nowMs()));
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }
}

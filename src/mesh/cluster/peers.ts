// The links between masters. Of each pair, the one whose name sorts first connects. Like a node, it opens one
// connection for control and one for calls.

import { isDeepStrictEqual } from 'node:util';
import { TagwireError } from '../../errors.js';
import { backoffMs } from '../../net/backoff.js';
import { clearTimeout, setTimeout, sleep } from '../../timers.js';
import { Connection, type Listener } from '../connection.js';
import { controlService, GREETING_TIMEOUT_MS, type QueryHandler, refusing } from '../control.js';
import type { Identity } from '../identity.js';
import { RELAY_LIMITS, type Relay } from '../master/relay.js';
import { checkVersion, type Member, PROTOCOL_VERSION } from '../protocol.js';
import { checkFingerprint, newTicket, unknownTicket } from '../trust.js';
import { Wakeup } from '../wakeup.js';
import type { Routes } from './routes.js';

const LINK_OPTIONS = { ...RELAY_LIMITS, heartbeatTimeoutMs: 3000, connectTimeoutMs: 3000 };
const MAX_CALLS_ON_LINK = 2 ** 20;
const MAX_CONNECTIONS = 1024;
/** The first attempts may come before the other side has read our key in etcd. */
const FAILURES_TO_REPORT = 6;

export interface PeersHost {
  readonly name: string;
  readonly identity: Identity | undefined;
  readonly members: ReadonlyMap<string, Member>;
  readonly relay: Relay;
  readonly routes: Routes;
  onChange(): void;
  onError(error: unknown): void;
  log(line: string): void;
}

interface PeerLink {
  readonly control: Connection;
  readonly news: Wakeup;
}

export class Peers {
  readonly #links = new Map<string, PeerLink>();
  readonly #tickets = new Map<string, { name: string; control: Connection }>();
  readonly #dialing = new Map<string, { member: Member; stop: AbortController }>();
  #listener: Listener | undefined;
  #isClosed = false;

  constructor(private readonly host: PeersHost) {}

  /** Gives the port. */
  async listen(host: string, port: number): Promise<number> {
    const options = { host, port, ...LINK_OPTIONS, tls: this.host.identity?.tls, maxConnections: MAX_CONNECTIONS };
    this.#listener = await Connection.listen(options, (connection) => this.#greet(connection));
    return this.#listener.port;
  }

  /** Connects to new members, and tells each neighbour what has changed. */
  review(): void {
    if (this.#isClosed) return;
    for (const [name, member] of this.host.members) {
      if (name <= this.host.name || isDeepStrictEqual(this.#dialing.get(name)?.member, member)) continue;
      this.#dialing.get(name)?.stop.abort();
      const stop = new AbortController();
      this.#dialing.set(name, { member, stop });
      this.#keepLinked(name, member, stop.signal);
    }
    for (const { news } of this.#links.values()) news.wake();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const { stop } of this.#dialing.values()) stop.abort();
    await this.#listener?.close();
  }

  /** A link outlives its member's key, so that calls go on while a master is cut off from etcd. */
  async #keepLinked(name: string, member: Member, signal: AbortSignal): Promise<void> {
    for (let failures = 1; !signal.aborted && this.host.members.has(name); failures++) {
      const opened: Connection[] = [];
      const end = (): void => {
        for (const connection of opened) connection.destroy();
      };
      signal.addEventListener('abort', end);
      try {
        await this.#dial(name, member, signal, opened);
        failures = 1;
        await opened[0].whenEnded;
      } catch (cause) {
        if (failures === FAILURES_TO_REPORT) {
          this.host.onError(
            new TagwireError('ERR_MESH_LINK', `no link to ${name}: ${(cause as Error).message}`, { cause }),
          );
        }
      }
      signal.removeEventListener('abort', end);
      end();
      await sleep(backoffMs(failures), undefined, { signal }).catch(() => {});
    }
    if (!signal.aborted) this.#dialing.delete(name);
  }

  async #dial(name: string, member: Member, signal: AbortSignal, opened: Connection[]): Promise<void> {
    const { host, port, fingerprint } = member;
    const tls = this.host.identity?.tls;
    if (!tls !== !fingerprint)
      throw new Error(`TLS is turned off ${tls ? 'there, but not here' : 'here, but not there'}`);
    while (opened.length < 2) {
      const connection = await Connection.open({ host, port, tls, signal, ...LINK_OPTIONS });
      opened.push(connection);
      signal.throwIfAborted();
      checkFingerprint(connection, fingerprint, name);
    }
    const [control, calls] = opened;
    const { ticket } = await control.rpc.door.link({ version: PROTOCOL_VERSION, host: this.host.name });
    control.admit(this.#hearing(name, control));
    // The other side may use the link as soon as it has the ticket, and we only once we know that it has.
    const link = this.#add(name, control, calls);
    await calls.rpc.door.attach({ version: PROTOCOL_VERSION, ticket });
    this.#keepTelling(name, link);
  }

  #greet(connection: Connection): void {
    const { fingerprint } = connection;
    if (![...this.host.members.values()].some((member) => member.fingerprint === fingerprint)) {
      connection.destroy();
      return;
    }
    const door = {
      link: refusing(({ version, host }: { version: number; host: string }) => {
        checkVersion(version);
        return { ticket: this.#expect(host, connection) };
      }),
      attach: refusing(({ version, ticket }: { version: number; ticket: string }) => {
        checkVersion(version);
        const expected = this.#tickets.get(ticket);
        if (!expected) throw unknownTicket();
        checkFingerprint(connection, expected.control.fingerprint, expected.name);
        this.#tickets.delete(ticket);
        this.#keepTelling(expected.name, this.#add(expected.name, expected.control, connection));
      }),
    };
    connection.query = controlService({ door }, this.host.onError);
  }

  #expect(name: string, control: Connection): string {
    const member = name < this.host.name ? this.host.members.get(name) : undefined;
    if (!member) throw new TagwireError('ERR_MESH_UNTRUSTED', `${this.host.name} expects no link from ${name}`);
    checkFingerprint(control, member.fingerprint, name);
    const ticket = newTicket();
    const timer = setTimeout(() => this.#tickets.has(ticket) && control.destroy(), GREETING_TIMEOUT_MS);
    this.#tickets.set(ticket, { name, control });
    control.admit(this.#hearing(name, control));
    control.onEnd(() => {
      clearTimeout(timer);
      this.#tickets.delete(ticket);
    });
    return ticket;
  }

  #hearing(name: string, control: Connection): QueryHandler {
    const { routes, onChange, onError } = this.host;
    return controlService(
      {
        session: {
          advertise: ({ host, route }) => {
            if (this.#links.get(name)?.control === control) routes.hear(name, { host, route });
            onChange();
          },
        },
      },
      onError,
    );
  }

  #add(name: string, control: Connection, calls: Connection): PeerLink {
    const { routes, relay, onChange, log } = this.host;
    const link = { control, news: new Wakeup() };
    this.#links.get(name)?.control.destroy();
    this.#links.set(name, link);
    routes.addLink(name, relay.add(calls, MAX_CALLS_ON_LINK));
    calls.announce('master');
    log(`linked to ${name}`);
    calls.onEnd(() => control.destroy());
    control.onEnd(() => {
      calls.destroy();
      link.news.wake();
      if (this.#links.get(name) !== link) return;
      this.#links.delete(name);
      routes.removeLink(name);
      log(`lost the link to ${name}`);
      onChange();
    });
    return link;
  }

  /** One advert at a time: changes that come faster merge, and nothing queues. */
  async #keepTelling(name: string, link: PeerLink): Promise<void> {
    const { control, news } = link;
    try {
      while (this.#links.get(name) === link) {
        const advert = this.host.routes.nextAdvert(name);
        await (advert ? control.rpc.session.advertise(advert, { timeoutMs: 0 }) : news.sleep(Infinity));
      }
    } catch {
      control.destroy();
    }
  }
}

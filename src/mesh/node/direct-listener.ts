// The answering end of direct links. A node listens only once somebody has asked for one.
import { TagwireError } from '../../errors.js';
import { Connection, type Listener } from '../connection.js';
import { type ControlHandlers, controlService, refusing } from '../control.js';
import { listenPrivately } from '../private-socket.js';
import { checkVersion, type Invitation, MAX_CALLS_TO_NODE, type Welcome } from '../protocol.js';
import { checkFingerprint, newTicket, unknownTicket } from '../trust.js';
import { DIRECT_HEARTBEAT_MS, type LinkContext } from './direct-link.js';
import type { Offers } from './offers.js';

/** Past this many unused tickets, the oldest is forgotten. */
const MAX_TICKETS = 4096;

interface Request {
  readonly offer: number;
  readonly isRemote: boolean;
  readonly fingerprint?: string;
}

export class DirectListener {
  readonly handlers: ControlHandlers = { direct: { invite: refusing((request) => this.#invite(request)) } };
  readonly connections = new Set<Connection>();
  readonly #tickets = new Map<string, Request>();
  /** By their settings, which a new master may change. */
  readonly #listeners = new Map<string, Promise<Listener>>();
  #isClosed = false;

  constructor(
    private readonly offers: Offers,
    private readonly context: LinkContext,
    private readonly welcome: () => Welcome,
  ) {}

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.allSettled([...this.#listeners.values()].map(async (listener) => (await listener).close()));
  }

  async #invite(request: Request): Promise<Invitation> {
    const { directPath, network } = this.welcome();
    const ticket = newTicket();
    this.#tickets.set(ticket, request);
    if (this.#tickets.size > MAX_TICKETS) this.#tickets.delete(this.#tickets.keys().next().value as string);
    const listen = (address: object) =>
      Connection.listen({ ...address, maxCallsInFlight: MAX_CALLS_TO_NODE }, (connection) => this.#greet(connection));
    if (!request.isRemote || !network) {
      await this.#listenOnce(directPath, () => listenPrivately(directPath, (path) => listen({ path })));
      return { ticket, path: directPath, host: undefined, port: undefined, fingerprint: undefined };
    }
    const identity = this.context.identity();
    const { port } = await this.#listenOnce(JSON.stringify(network), () =>
      listen({ host: network.listenHost, port: 0, tls: identity?.tls, heartbeatTimeoutMs: DIRECT_HEARTBEAT_MS }),
    );
    return { ticket, path: undefined, host: network.publicHost, port, fingerprint: identity?.fingerprint };
  }

  #listenOnce(key: string, open: () => Promise<Listener>): Promise<Listener> {
    if (this.#isClosed) throw new TagwireError('ERR_MESH_CLOSED', 'the target is closing');
    const listener = this.#listeners.get(key) ?? open();
    this.#listeners.set(key, listener);
    listener.catch(() => this.#listeners.delete(key));
    return listener;
  }

  #greet(connection: Connection): void {
    const { fingerprint } = connection;
    if (![...this.#tickets.values()].some((request) => request.fingerprint === fingerprint)) {
      connection.destroy();
      return;
    }
    const attach = refusing(({ version, ticket }: { version: number; ticket: string }) => {
      checkVersion(version);
      const request = this.#tickets.get(ticket);
      if (!request) throw unknownTicket();
      checkFingerprint(connection, request.fingerprint, 'the caller');
      this.#tickets.delete(ticket);
      connection.announce('direct');
      this.connections.add(connection);
      connection.onEnd(() => this.connections.delete(connection));
      connection.admit(this.offers.receiverOf(request.offer, connection.channel));
    });
    connection.query = controlService({ door: { attach } }, this.context.onError);
  }
}

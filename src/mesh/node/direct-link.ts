// The calling end of a direct link.

import { TagwireError } from '../../errors.js';
import { backoffMs } from '../../net/backoff.js';
import type { ReplySink } from '../../rpc/internal.js';
import { clearTimeout, setTimeout, sleep } from '../../timers.js';
import { Connection } from '../connection.js';
import { controlStubs } from '../control.js';
import type { Identity } from '../identity.js';
import { CONTROL_LABEL, PROTOCOL_VERSION } from '../protocol.js';
import { checkFingerprint } from '../trust.js';
import { CallRoute } from './route.js';

/** Between hosts, on both ends. */
export const DIRECT_HEARTBEAT_MS = 5000;
const FAILURES_TO_REPORT = 6;
const LONGEST_START_MS = 2000;

export interface LinkContext {
  /** Undefined where TLS is turned off. */
  identity(): Identity | undefined;
  onError(error: unknown): void;
}

/** Keeps a link up until it is closed. The target says where and how through the masters, who vouch for both ends. */
export class DirectLink {
  route: CallRoute | undefined;
  /** Set until the first attempt is over, or has taken too long. */
  #startTimer: NodeJS.Timeout | undefined;
  #onRestart = (): void => {};
  readonly #stop = new AbortController();

  constructor(
    private readonly context: LinkContext,
    private readonly connections: Set<Connection>,
    private readonly relayed: () => CallRoute,
    private readonly onChange: () => void,
  ) {
    this.#startTimer = setTimeout(() => this.#endStart(), LONGEST_START_MS).unref();
    this.#keepUp();
  }

  get isStarting(): boolean {
    return this.#startTimer !== undefined;
  }

  /** Lets the link's calls finish, and opens another. */
  restart(): void {
    this.#onRestart();
  }

  close(): void {
    this.#stop.abort();
    this.restart();
  }

  #endStart(): void {
    clearTimeout(this.#startTimer);
    this.#startTimer = undefined;
    this.onChange();
  }

  async #keepUp(): Promise<void> {
    const { signal } = this.#stop;
    for (let failures = 1; !signal.aborted; failures++) {
      try {
        await this.#use(await this.#open());
        failures = 1;
      } catch (cause) {
        if (this.isStarting) this.#endStart();
        const message = `no direct link, so calls go through the master: ${(cause as Error).message}`;
        const isNews = failures === FAILURES_TO_REPORT && !signal.aborted;
        if (isNews) this.context.onError(new TagwireError('ERR_MESH_LINK', message, { cause }));
      }
      await sleep(backoffMs(failures), undefined, { signal }).catch(() => {});
    }
  }

  async #use(connection: Connection): Promise<void> {
    const { channel } = connection;
    connection.announce('direct');
    this.connections.add(connection);
    connection.onEnd(() => this.connections.delete(connection));
    if (!this.#stop.signal.aborted) {
      this.route = new CallRoute(channel, []);
      connection.ready = this.onChange;
      await new Promise<void>((resolve) => {
        this.#onRestart = resolve;
        connection.onEnd(resolve);
        this.#endStart();
      });
      this.route = undefined;
      this.onChange();
    }
    channel.whenAnswered().then(() => channel.close());
  }

  async #open(): Promise<Connection> {
    const { signal } = this.#stop;
    const { channel, labels } = this.relayed();
    const toNode = new CallRoute(channel, labels.with(-1, CONTROL_LABEL));
    const isRemote = labels.length > 2;
    const identity = isRemote ? this.context.identity() : undefined;
    const rpc = controlStubs(channel, (query, sink) => toNode.send(query, sink as ReplySink));
    const request = { offer: labels[labels.length - 1], isRemote, fingerprint: identity?.fingerprint };
    const { ticket, path, host, port, fingerprint } = await rpc.direct.invite(request, { signal });
    const address = isRemote ? { host, port, tls: identity?.tls, heartbeatTimeoutMs: DIRECT_HEARTBEAT_MS } : { path };
    const connection = await Connection.open({ ...address, signal });
    try {
      checkFingerprint(connection, fingerprint, 'the target');
      await connection.rpc.door.attach({ version: PROTOCOL_VERSION, ticket }, { signal });
    } catch (error) {
      connection.destroy();
      throw error;
    }
    return connection;
  }
}

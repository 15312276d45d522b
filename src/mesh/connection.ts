// A channel whose use is settled by its first query.

import { channel as eventChannel } from 'node:diagnostics_channel';
import type { TagwireError } from '../errors.js';
import {
  acceptChannels,
  type Channel,
  type ChannelOptions,
  type ChannelOwner,
  openChannel,
  Status,
} from '../rpc/internal.js';
import { clearTimeout, setTimeout } from '../timers.js';
import { type ControlStubs, controlStubs, GREETING_TIMEOUT_MS, type QueryHandler } from './control.js';
import { MAX_FRAME_BYTES } from './protocol.js';

const connects = eventChannel('tagwire:mesh:connect');
const disconnects = eventChannel('tagwire:mesh:disconnect');

export class Connection implements ChannelOwner {
  query: QueryHandler = (query, channel) => channel.reply(query, Status.UNIMPLEMENTED);
  ready = (): void => {};
  readonly rpc: ControlStubs;
  /** Resolves with the reason, if there is one. */
  readonly whenEnded: Promise<TagwireError | undefined>;
  #onEnd: ((error: TagwireError | undefined) => void)[] = [];
  #greetingTimer: NodeJS.Timeout | undefined;

  constructor(readonly channel: Channel) {
    this.rpc = controlStubs(channel, (query, sink) => channel.query(query, sink));
    this.whenEnded = new Promise((resolve) => this.#onEnd.push(resolve));
  }

  static async open(options: ChannelOptions & { signal?: AbortSignal }): Promise<Connection> {
    let connection: Connection | undefined;
    await openChannel('mesh', { ...options, maxFrameBytes: MAX_FRAME_BYTES }, (channel) => {
      connection = new Connection(channel);
      return connection;
    });
    return connection as Connection;
  }

  /** A connection that is not admitted in time is ended. So are all that are left when the listener closes. */
  static async listen(
    options: ChannelOptions & { maxConnections?: number },
    onAccept: (connection: Connection) => void,
  ): Promise<Listener> {
    const connections = new Set<Connection>();
    let isClosing = false;
    const acceptor = await acceptChannels('mesh', { ...options, maxFrameBytes: MAX_FRAME_BYTES }, (channel) => {
      const connection = new Connection(channel);
      connection.#greetingTimer = setTimeout(() => channel.destroy(), GREETING_TIMEOUT_MS);
      connections.add(connection);
      connection.onEnd(() => connections.delete(connection));
      onAccept(connection);
      // Its handshake outlasted the listener. The channel has no owner until this returns.
      if (isClosing) Promise.resolve().then(() => connection.leave());
      return connection;
    });
    return {
      port: acceptor.port,
      async close() {
        isClosing = true;
        await Promise.all([acceptor.stopListening(), ...[...connections].map((connection) => connection.leave())]);
      },
    };
  }

  /** Of the other side's certificate. */
  get fingerprint(): string | undefined {
    return this.channel.link.peerCertificate?.fingerprint256;
  }

  /** The other side has said what the connection is for, so it may stay. `handler` answers its queries from now on. */
  admit(handler: QueryHandler): void {
    clearTimeout(this.#greetingTimer);
    this.query = handler;
  }

  /** Publishes that it carries calls from now on, and later its end. `kind` is what it leads to. */
  announce(kind: 'master' | 'node' | 'direct'): void {
    const { extended, link } = this.channel;
    const connection = { kind, extended, remoteAddress: link.remoteAddress, remotePort: link.remotePort };
    connects.publish({ connection });
    this.whenEnded.then((error) => disconnects.publish({ connection, error }));
  }

  /** The listener is called at once if the connection has ended. */
  onEnd(listener: () => void): void {
    if (this.channel.hasEnded) listener();
    else this.#onEnd.push(listener);
  }

  ended(error: TagwireError | undefined): void {
    clearTimeout(this.#greetingTimer);
    this.channel.link.close();
    for (const listener of this.#onEnd.splice(0)) listener(error);
  }

  /** Says BYE, so that calls on their way are told RETRY, but waits for no reply: the caller has done its draining. */
  async leave(): Promise<void> {
    const { channel } = this;
    const timers = [setTimeout(() => channel.link.close(), 100), setTimeout(() => channel.destroy(), 1000)];
    await channel.close();
    for (const timer of timers) clearTimeout(timer);
  }

  destroy(): void {
    this.channel.destroy();
  }
}

export interface Listener {
  /** 0 for a Unix socket. */
  readonly port: number;
  close(): Promise<void>;
}

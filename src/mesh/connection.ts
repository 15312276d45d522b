// A channel whose use is settled by its first query, and the calls of the mesh's own protocol on it.
import { randomBytes } from 'node:crypto';
import { type ErrorCode, TagwireError } from '../errors.js';
import type { Frame } from '../net/receiving.js';
import { Caller, type Outlet } from '../rpc/caller.js';
import type { Channel, ChannelOwner } from '../rpc/channel.js';
import { acceptChannels, openChannel } from '../rpc/channels.js';
import { RpcException } from '../rpc/errors.js';
import { methodsOf } from '../rpc/methods.js';
import { type ChannelOptions, callerLimitsOf } from '../rpc/options.js';
import { Service } from '../rpc/service.js';
import { invokeThrough, makeStubs } from '../rpc/stubs.js';
import type { Handlers, Stubs } from '../rpc/types.js';
import { Status } from '../rpc/wire.js';
import { Control, MAX_FRAME_BYTES, type Refusal } from './protocol.js';

/** For each step of opening a connection. */
export const GREETING_TIMEOUT_MS = 10_000;

export type ControlHandlers = Handlers<typeof Control, object, undefined>;
export type ControlStubs = Stubs<typeof Control>;
export type QueryHandler = (query: Frame, channel: Channel) => void;

export const newTicket = (): string => randomBytes(16).toString('hex');

export const errorOf = ({ code, message }: Refusal): TagwireError => new TagwireError(code as ErrorCode, message);

/** Makes a handler's coded error the RPC's exception, which `controlStubs` turns back into that error. */
export function refusing<Args, Result>(handler: (args: Args) => Result): (args: Args) => Promise<Awaited<Result>> {
  return async (args): Promise<Awaited<Result>> => {
    try {
      return await handler(args);
    } catch (error) {
      throw error instanceof TagwireError ? new RpcException({ code: error.code, message: error.message }) : error;
    }
  };
}

/** `send` is a channel's `query`. Each user has few calls in flight, so none of them waits for room. */
export function controlStubs(channel: Channel, send: Outlet['query']): ControlStubs {
  const caller = new Caller(callerLimitsOf({ timeoutMs: GREETING_TIMEOUT_MS }));
  caller.outlet = { canSend: true, query: send, abandon() {} };
  const invoke = invokeThrough(caller);
  return makeStubs(methodsOf('mesh', Control), (method, args, options) => {
    if (channel.hasEnded) caller.abort('the connection has ended');
    return invoke(method, args, options).catch((error: unknown) => {
      throw error instanceof RpcException ? errorOf(error.value) : error;
    });
  });
}

export function controlService(handlers: ControlHandlers, onError: (error: unknown) => void): QueryHandler {
  const service = new Service<undefined>('mesh', methodsOf('mesh', Control), handlers, { onError });
  return (query, channel) =>
    service.handle(query, {
      remoteAddress: undefined,
      reply: (query, status, payload) => channel.reply(query, status, payload),
      unreadable() {},
      contextOf() {},
    });
}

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
    const acceptor = await acceptChannels('mesh', { ...options, maxFrameBytes: MAX_FRAME_BYTES }, (channel) => {
      const connection = new Connection(channel);
      connection.#greetingTimer = setTimeout(() => channel.destroy(), GREETING_TIMEOUT_MS);
      connections.add(connection);
      connection.onEnd(() => connections.delete(connection));
      onAccept(connection);
      return connection;
    });
    return {
      port: acceptor.port,
      async close() {
        await Promise.all([acceptor.stopListening(), ...[...connections].map((connection) => connection.leave())]);
      },
    };
  }

  /** Of the other side's certificate. */
  get fingerprint(): string | undefined {
    return this.channel.link.peerCertificate?.fingerprint256;
  }

  admit(handler: QueryHandler): void {
    clearTimeout(this.#greetingTimer);
    this.query = handler;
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
  readonly port: number;
  close(): Promise<void>;
}

export function checkFingerprint(connection: Connection, expected: string | undefined, who: string): void {
  if (connection.fingerprint === expected) return;
  throw new TagwireError('ERR_MESH_UNTRUSTED', `${who} did not show the certificate that it had announced`);
}

export function unknownTicket(): TagwireError {
  return new TagwireError('ERR_MESH_UNTRUSTED', 'the ticket is unknown, or has been used');
}

// The options that listen, connect and Endpoint share.

import { MAX_MESSAGE_BYTES } from '../addon/numbers.js';
import { aFunction, anInteger, invalidArgument, type Rule } from '../options.js';
import { aFraming, type Framing } from './framing.js';
import type { SocketCallbacks } from './socket.js';
import type { TlsOptions } from './tls.js';

/** The sending half of a codec. */
export interface Packer<Out> {
  /** Gives the bytes of one message, which the socket copies. What it throws, `send` throws. */
  pack(message: Out): Uint8Array;
}

/** The receiving half of a codec. */
export interface Unpacker<In> {
  /** Gives the message that one frame holds. If it throws, the connection ends with that error, or with `ERR_CODEC`. */
  unpack(bytes: Buffer): In;
}

/** A codec, or one for each direction. */
export type SocketCodec<In, Out> =
  | (Packer<Out> & Unpacker<In>)
  | {
      /** Packs the messages that this side sends. */
      send: Packer<Out>;
      /** Unpacks the messages that this side receives. */
      receive: Unpacker<In>;
    };

/** The TLS settings and the limits of a connection. */
export interface TransportOptions {
  /** Turns TLS on. A client may give `true`, to trust the same authorities as Node. Default: none. */
  tls?: TlsOptions | boolean;
  /** The largest packed message, in either direction. A larger one is `ERR_FRAME_TOO_LARGE`. Default 16 MiB. */
  maxFrameBytes?: number;
  /**
   * With this many bytes queued, `send` returns false. With this many received and not yet delivered, reading stops.
   * Default 1 MiB, or half of `maxQueuedBytes` if that is less.
   */
  highWaterMark?: number;
  /**
   * Queuing more than this ends the connection with `ERR_SEND_QUEUE_OVERFLOW`.
   * Default 64 MiB, or what `highWaterMark` and `maxFrameBytes` need.
   */
  maxQueuedBytes?: number;
  /**
   * How long `close` waits for the peer. It is also how long a paused socket keeps its messages once its connection is
   * lost. Default 5,000.
   */
  closeTimeoutMs?: number;
  /** How long a connection may take to open, TLS included, before `ERR_CONNECT_TIMEOUT`. Default 10,000. */
  connectTimeoutMs?: number;
  /** Ends a connection that has neither read nor written for this long, with `ERR_IDLE_TIMEOUT`. Default 0: never. */
  idleTimeoutMs?: number;
  /** The silence after which TCP keepalive probes the peer; 0 turns it off. Default 30,000. */
  keepAliveMs?: number;
}

/** The options that `listen`, `connect` and `Endpoint` share. */
export interface SocketOptions<In, Out> extends TransportOptions {
  /** Packs and unpacks the messages: a codec such as `iopCodec(type)`, or `{ send, receive }` with one for each way. */
  codec: SocketCodec<In, Out>;
  /** How the stream is split into messages. Default `'length'`: the size in 4 big-endian bytes. */
  framing?: Framing;
}

export const LONGEST_DELAY_MS = 2 ** 31 - 1;
/** For prefixes, and for the frames that a protocol sends of its own accord. */
const QUEUE_MARGIN_BYTES = 2 ** 16;
const LONGEST_KEEPALIVE_MS = 32_767_000;

const has = (holder: unknown, name: string): boolean =>
  typeof (holder as Record<string, unknown> | null | undefined)?.[name] === 'function';

export const TRANSPORT_RULES: Record<keyof TransportOptions, Rule> = {
  tls: {
    expected: 'an object or a boolean',
    accepts: (value) => typeof value === 'boolean' || (typeof value === 'object' && value !== null),
  },
  maxFrameBytes: anInteger(1, MAX_MESSAGE_BYTES),
  highWaterMark: anInteger(1, 2 ** 32 - 1),
  maxQueuedBytes: anInteger(1, 2 ** 32 - 1),
  closeTimeoutMs: anInteger(0, LONGEST_DELAY_MS),
  connectTimeoutMs: anInteger(1, LONGEST_DELAY_MS),
  idleTimeoutMs: anInteger(0, LONGEST_DELAY_MS),
  keepAliveMs: anInteger(0, LONGEST_KEEPALIVE_MS),
};

export const SOCKET_RULES: Record<keyof SocketOptions<never, never>, Rule> = {
  codec: {
    expected: 'an object with pack and unpack, or { send, receive } with a codec for each',
    accepts: (value) => {
      const { send, receive } = directionsOf(value as SocketCodec<never, never>);
      return has(send, 'pack') && has(receive, 'unpack');
    },
  },
  framing: aFraming,
  ...TRANSPORT_RULES,
};

export const CALLBACK_RULES: Record<keyof SocketCallbacks<never, never>, Rule> = {
  onMessage: aFunction,
  onBatch: aFunction,
  onDrain: aFunction,
  onClose: aFunction,
};

export function directionsOf<In, Out>(codec: SocketCodec<In, Out>): { send: Packer<Out>; receive: Unpacker<In> } {
  const isOne = has(codec, 'pack') || typeof codec !== 'object' || codec === null;
  return (isOne ? { send: codec, receive: codec } : codec) as { send: Packer<Out>; receive: Unpacker<In> };
}

export function checkCallbacks(
  caller: string,
  { onMessage, onBatch }: { onMessage?: unknown; onBatch?: unknown },
): void {
  if (onMessage && onBatch) throw invalidArgument(`${caller}: give onMessage or onBatch, not both`);
}

export type Limits = Required<Omit<TransportOptions, 'tls'>>;

export function limitsOf(options: TransportOptions): Limits {
  // The defaults give way to the limits that are set, so that a sender who heeds `send` does not overflow.
  const { maxFrameBytes = 2 ** 24, maxQueuedBytes: given = Infinity } = options;
  const { highWaterMark = Math.min(2 ** 20, Math.ceil(given / 2)) } = options;
  const needed = highWaterMark + maxFrameBytes + QUEUE_MARGIN_BYTES;
  return {
    maxFrameBytes,
    highWaterMark,
    maxQueuedBytes: options.maxQueuedBytes ?? Math.min(2 ** 32 - 1, Math.max(2 ** 26, needed)),
    closeTimeoutMs: options.closeTimeoutMs ?? 5000,
    connectTimeoutMs: options.connectTimeoutMs ?? 10_000,
    idleTimeoutMs: options.idleTimeoutMs ?? 0,
    keepAliveMs: options.keepAliveMs ?? 30_000,
  };
}

/** The limits that a server's connections have together. */
export interface ServerLimits {
  /** A connection past this many is closed, and `onError` is told. Default 16,384. */
  maxConnections?: number;
  /**
   * The memory that all of a server's partly received messages may hold together. Past it, senders wait their turn, and
   * one that stalls is ended with `ERR_STALLED_FRAME`.
   * Default 256 MiB, or two largest frames if that is more.
   */
  maxUnfinishedBytes?: number;
}

export function serverLimitsOf(options: ServerLimits, { maxFrameBytes }: Limits): Required<ServerLimits> {
  const { maxConnections = 16_384, maxUnfinishedBytes = Math.max(2 ** 28, 2 * (maxFrameBytes + QUEUE_MARGIN_BYTES)) } =
    options;
  return { maxConnections, maxUnfinishedBytes };
}

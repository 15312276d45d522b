// The options that serve and dial share.

import type { CodecOptions } from '../codec/codec.js';
import type { TagwireError } from '../errors.js';
import { ADDRESS_RULES, type Address } from '../net/address.js';
import { checkPlace } from '../net/listening-place.js';
import { type Limits, LONGEST_DELAY_MS, limitsOf, TRANSPORT_RULES, type TransportOptions } from '../net/options.js';
import { aFunction, anInteger, anObject, checkOptions, invalidArgument, oneOf, type Rule } from '../options.js';
import type { Peer } from './types.js';

export interface ChannelOptions extends Address, TransportOptions {
  /** For a `path`. A C client needs a `'seqpacket'` server. Default: a server is a `'stream'`; a client tries both. */
  socketType?: 'stream' | 'seqpacket';
  /** The application's own version, told to a TCP peer in the handshake. Default: none. */
  userVersion?: number;
  /** Checks the peer's `userVersion`. Anything but true closes the connection. Default: any version passes. */
  acceptUserVersion?(userVersion: number | undefined): boolean;
  /**
   * Ends a connection whose peer is silent for this long. A C daemon or a peer of release 0.1 must set it too, or it is
   * dropped when idle. Default 0: off.
   */
  heartbeatTimeoutMs?: number;
  /**
   * The most calls that await a reply on a connection, and the most handlers that run for one. Further calls wait. As
   * many streams may be open besides. Default 1,024.
   */
  maxCallsInFlight?: number;
}

export interface CallerOptions {
  /**
   * How long a call may take if it gives no `timeoutMs` of its own. Streams are exempt, and 0 is no limit. Default
   * 30,000.
   */
  timeoutMs?: number;
  /** A call fails with RETRY if this many are already waiting to be sent. Default 262,144. */
  maxWaitingCalls?: number;
  /** A call fails with RETRY if this many bytes of packed calls are already waiting to be sent. Default 256 MiB. */
  maxWaitingBytes?: number;
}

export interface PeerOptions<Options extends CodecOptions = CodecOptions> extends ChannelOptions, CallerOptions {
  /** The codec options for arguments, results and exceptions. `skipDefaults` is always on. */
  codecOptions?: Options;
  /** Called for each connection after its handshake, and before its first call. */
  onConnected?(peer: Peer): void;
  /** Called once for each connection, when it has ended. `error` is undefined after a clean end. */
  onClose?(peer: Peer, error: TagwireError | undefined): void;
  /**
   * Gets the errors that no call here rejects with: a handler's unexpected error, and a connection that failed to open.
   * Without it, nobody sees them.
   */
  onError?(error: unknown): void;
}

export const aTimeout = anInteger(0, LONGEST_DELAY_MS);

export const CALLER_RULES: Record<keyof CallerOptions, Rule> = {
  timeoutMs: aTimeout,
  maxWaitingCalls: anInteger(0, 2 ** 24),
  maxWaitingBytes: anInteger(0, Number.MAX_SAFE_INTEGER),
};

export const someFunctions: Rule = {
  expected: 'a list of functions',
  accepts: (value) => Array.isArray(value) && value.every(aFunction.accepts),
};

const RULES: Record<keyof PeerOptions, Rule> = {
  ...ADDRESS_RULES,
  ...TRANSPORT_RULES,
  socketType: oneOf('stream', 'seqpacket'),
  userVersion: anInteger(0, 2 ** 32 - 1),
  acceptUserVersion: aFunction,
  heartbeatTimeoutMs: anInteger(0, LONGEST_DELAY_MS - 2),
  maxCallsInFlight: anInteger(1, 2 ** 22),
  ...CALLER_RULES,
  codecOptions: anObject,
  onConnected: aFunction,
  onClose: aFunction,
  onError: aFunction,
};

export function checkPeerOptions(caller: string, options: PeerOptions, ownRules: Record<string, Rule>): void {
  checkOptions(caller, options, { ...RULES, ...ownRules });
  checkPlace(caller, options);
  const misplaced = options.path === undefined ? ['socketType'] : ['tls', 'acceptUserVersion'];
  for (const name of misplaced.filter((each) => options[each as keyof PeerOptions])) {
    throw invalidArgument(`${caller}: ${name} is ${options.path === undefined ? 'only' : 'not'} for a Unix socket`);
  }
}

export type ChannelLimits = Limits & Required<Pick<ChannelOptions, 'heartbeatTimeoutMs' | 'maxCallsInFlight'>>;
export type CallerLimits = Required<CallerOptions & Pick<ChannelOptions, 'maxCallsInFlight'>>;

export function callerLimitsOf(options: Partial<CallerLimits>): CallerLimits {
  const { timeoutMs = 30_000, maxWaitingCalls = 2 ** 18, maxWaitingBytes = 2 ** 28, maxCallsInFlight = 1024 } = options;
  return { timeoutMs, maxWaitingCalls, maxWaitingBytes, maxCallsInFlight };
}

export function channelLimitsOf(options: ChannelOptions): ChannelLimits {
  const { maxCallsInFlight } = callerLimitsOf(options);
  return { ...limitsOf(options), heartbeatTimeoutMs: options.heartbeatTimeoutMs ?? 0, maxCallsInFlight };
}

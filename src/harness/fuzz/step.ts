import type { CallOptions } from '../../rpc/types.js';
import type { Damage } from './mutator.js';

/** How an RPC is called. */
export interface FuzzCall {
  /** The RPC's name, as in `orders.place`. */
  readonly rpc: string;
  /** The options that the call is made with, if it has any. */
  readonly options?: Pick<CallOptions, 'header' | 'metadata' | 'priority' | 'traced'>;
  /** The call is canceled once this many items of its streams have passed, or for 0 once it is sent. */
  readonly cancelAfter?: number;
}

/** A valid message, or a valid call. */
export interface Input {
  /** The message, or the arguments of a call. For a call that takes a stream, the list of its items. */
  readonly value: unknown;
  /** Which RPC is called, and how. Undefined for a plain message. */
  readonly call?: FuzzCall;
}

/** One message or call of a failure. */
export interface FuzzStep extends Input {
  /** The packed message, or the damaged bytes. Undefined for a valid call, and if the value could not be packed. */
  readonly bytes: Uint8Array | undefined;
  /** Whether `bytes` is a damaged form of the value. Any later step has a new connection. */
  readonly damaged: boolean;
  /** Set if `bytes` has its framing, and goes on the wire as it is. */
  readonly framed?: boolean;
}

/** A step while it is tried. A target makes `bytes` from the value and `damages`, unless they are there. */
export interface Step extends Input {
  readonly damages?: readonly Damage[];
  bytes: Uint8Array | undefined;
  damaged: boolean;
  framed?: boolean;
}

export function settled({ value, call, bytes, damaged, framed }: Step): FuzzStep {
  return { value, bytes, damaged, ...(call && { call }), ...(framed && { framed }) };
}

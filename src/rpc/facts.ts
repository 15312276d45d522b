// What a query itself says of a call.
import { nowMs } from '../timers.js';
import { RpcException } from './errors.js';
import { type Header, headerSize, unpackHeader } from './header.js';
import type { IncomingCall } from './incoming-call.js';
import { unpackMetadata } from './metadata.js';
import type { Method } from './methods.js';
import { Flag, type Priority, priorityOf } from './wire.js';

export interface QueryFacts {
  readonly name: string;
  readonly header: Header | undefined;
  readonly headerBytes: Uint8Array | undefined;
  readonly metadata: Record<string, string> | undefined;
  readonly call: IncomingCall;
}

/** Throws if the header or the metadata cannot be read. */
export function factsOf({ name, args }: Method, call: IncomingCall, payload: Buffer, address?: string): QueryFacts {
  // A copy, since the context keeps it.
  const headerBytes =
    call.slotAndFlags & Flag.Header ? Buffer.from(payload.subarray(0, headerSize(payload))) : undefined;
  return {
    name,
    header: headerBytes && unpackHeader(headerBytes, payload.length, address, args.options),
    headerBytes,
    metadata: call.metadata && unpackMetadata(call.metadata),
    call,
  };
}

/** The base of a handler's context. */
export class Facts {
  readonly name: string;
  readonly header: Header | undefined;
  readonly headerBytes: Uint8Array | undefined;
  readonly priority: Priority;
  readonly traced: boolean;
  readonly metadata: Record<string, string>;
  readonly #call: IncomingCall;

  constructor(facts: QueryFacts) {
    const { slotAndFlags } = facts.call;
    this.name = facts.name;
    this.header = facts.header;
    this.headerBytes = facts.headerBytes;
    this.priority = priorityOf(slotAndFlags);
    this.traced = (slotAndFlags & Flag.Traced) !== 0;
    this.metadata = facts.metadata ?? {};
    this.#call = facts.call;
  }

  get remainingMs(): number | undefined {
    const { dueAt } = this.#call;
    return dueAt === 0 ? undefined : Math.max(1, Math.ceil(dueAt - nowMs()));
  }

  get callSignal(): AbortSignal {
    return this.#call.signal;
  }

  exception(value: unknown): RpcException {
    return new RpcException(value);
  }
}

import { Outcome } from '../addon/numbers.js';
import type { Limits } from './options.js';

/** What a message counts as on top of its payload. */
const PREFIX_BYTES = 4;

/** What is sent on a socket before it has its connection. */
export class EarlyMessages {
  readonly payloads: Uint8Array[] = [];
  bytes = 0;

  constructor(private readonly limits: Limits) {}

  add(payload: Uint8Array): Outcome {
    this.payloads.push(Buffer.from(payload));
    this.bytes += PREFIX_BYTES + payload.length;
    if (this.bytes > this.limits.maxQueuedBytes) return Outcome.Overflow;
    return this.bytes < this.limits.highWaterMark ? Outcome.Taken : Outcome.Pressed;
  }
}

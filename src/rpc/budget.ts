// Limits on what several connections or channels hold together. Each of them keeps a little room of its own past
// these, so that a few which hold much cannot starve the rest.

const MIB = 2 ** 20;

/** What may wait for one receiver, however much waits for the others. */
export const OWN_ROOM_BYTES = MIB;

export class Budget {
  bytes = 0;

  constructor(public limit: number) {}

  get isSpent(): boolean {
    return this.bytes >= this.limit;
  }
}

/** For the arguments of running handlers, and the replies that wait for room. */
export function answeringBudget({ maxQueuedBytes = 0 }: { maxQueuedBytes?: number }): Budget {
  return new Budget(Math.max(256 * MIB, 4 * maxQueuedBytes));
}

/** For the calls that wait to be sent. */
export function waitingBudget({ maxWaitingBytes = 0 }: { maxWaitingBytes?: number }): Budget {
  return new Budget(Math.max(512 * MIB, 2 * maxWaitingBytes));
}

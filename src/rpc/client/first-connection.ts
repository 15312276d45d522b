import { TagwireError } from '../../errors.js';
import { clearTimeout, setTimeout } from '../../timers.js';

/** How long the first server to answer waits for the others, so that it does not get all of the first calls. */
const GRACE_MS = 250;

/** What a server that is still starting causes. A proxy in front of one accepts, and then closes. */
const PASSING = ['ERR_CONNECT_FAILED', 'ERR_CONNECT_TIMEOUT', 'ERR_CONNECTION_LOST', 'ERR_HOST_NOT_FOUND'];

export interface Patience {
  /** The addresses, in words. */
  readonly title: string;
  readonly timeoutMs: number;
  readonly waitForServer: boolean;
  readonly signal: AbortSignal | undefined;
}

/** Decides when `dial` settles. An attempt is whatever tries to connect, or to find addresses. */
export class FirstConnection {
  /** Resolves with the failures that still stand. */
  readonly settled: Promise<TagwireError[]>;
  /** Those that have not succeeded, each with its last failure. */
  private readonly attempts = new Map<object, TagwireError | undefined>();
  private readonly timers: NodeJS.Timeout[] = [];
  private isConnected = false;
  private settle!: (failure: TagwireError | undefined) => void;

  constructor(private readonly patience: Patience) {
    const { title, timeoutMs, signal } = patience;
    const abort = (): void =>
      this.settle(new TagwireError('ERR_ABORTED', `connect to ${title}: aborted`, { cause: signal?.reason }));
    this.settled = new Promise((resolve, reject) => {
      this.settle = (failure) => {
        for (const timer of this.timers) clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        if (this.isConnected) resolve(this.failures);
        else reject(failure);
      };
    });
    this.timers.push(setTimeout(() => this.settle(this.timedOut()), timeoutMs));
    signal?.addEventListener('abort', abort);
    if (signal?.aborted) abort();
  }

  started(attempt: object): void {
    this.attempts.set(attempt, undefined);
  }

  failed(attempt: object, error: TagwireError): void {
    if (this.attempts.has(attempt)) this.attempts.set(attempt, error);
    this.review();
  }

  /** It has done its part, or is no longer wanted. */
  finished(attempt: object): void {
    this.attempts.delete(attempt);
    this.review();
  }

  connected(attempt: object): void {
    if (!this.isConnected) this.timers.push(setTimeout(() => this.settle(undefined), GRACE_MS));
    this.isConnected = true;
    this.finished(attempt);
  }

  private get failures(): TagwireError[] {
    return [...this.attempts.values()].filter((error) => error !== undefined);
  }

  private review(): void {
    const { failures } = this;
    if (failures.length < this.attempts.size) return;
    const mayPass = this.patience.waitForServer && failures.some(({ code }) => PASSING.includes(code));
    if (this.isConnected || (failures.length > 0 && !mayPass)) this.settle(failures[0]);
  }

  private timedOut(): TagwireError {
    const { title, timeoutMs } = this.patience;
    const [cause] = this.failures;
    const message = `connect to ${title}: no answer within ${timeoutMs} ms${cause ? `: ${cause.message}` : ''}`;
    return new TagwireError('ERR_CONNECT_TIMEOUT', message, cause && { cause });
  }
}

import { rethrowLater } from '../callbacks.js';
import type { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import { clearTimeout, setTimeout } from '../timers.js';
import type { AsyncContext } from './context.js';
import type { Limits } from './options.js';

export interface InboxHooks<Owner, In> {
  readonly owner: Owner;
  readonly onMessage: ((owner: Owner, message: In) => void) | undefined;
  readonly onBatch: ((owner: Owner, messages: In[]) => void) | undefined;
  readonly limits: Pick<Limits, 'highWaterMark' | 'closeTimeoutMs'>;
  readonly context: AsyncContext;
  /** Tells the addon whether to hold back further batches, and the end of the connection. */
  hold(isHeld: boolean): void;
}

interface Waiter<In> {
  resolve(result: IteratorResult<In, undefined>): void;
  reject(error: TagwireError): void;
}

const DONE = { done: true, value: undefined } as const;
const SETTLED = Promise.resolve();

/** Hands a socket's messages to its callback or its iterator, and keeps those that nobody can take yet. */
export class Inbox<Owner, In> {
  private readonly backlog: { messages: In[]; bytes: number }[] = [];
  private backlogBytes = 0;
  /** The next message of the first batch. */
  private position = 0;
  private readonly waiters: Waiter<In>[] = [];
  private readonly hasCallback: boolean;
  private iterated = false;
  private paused = false;
  private gated = false;
  private closing = false;
  private stopped = false;
  private discarding = false;
  private delivering = false;
  private held = false;
  private ending: { error: TagwireError | undefined } | undefined;
  private afterBacklog: (() => void) | undefined;
  private giveUpTimer: NodeJS.Timeout | undefined;

  constructor(private readonly hooks: InboxHooks<Owner, In>) {
    this.hasCallback = hooks.onMessage !== undefined || hooks.onBatch !== undefined;
  }

  /** Whether later batches would be dropped. */
  get isDiscarding(): boolean {
    return this.discarding;
  }

  add(messages: In[], bytes: number): void {
    if (messages.length === 0) return;
    this.backlog.push({ messages, bytes });
    this.backlogBytes += bytes;
    this.deliver();
  }

  /** Calls `action` once what has come so far is delivered, or at once if nobody is taking messages. */
  whenDelivered(action: () => void): void {
    this.afterBacklog = action;
    this.deliver();
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    // Not process.nextTick, which Jest fakes.
    if (!paused && this.backlog.length > 0) SETTLED.then(() => this.hooks.context.runInAsyncScope(this.deliver, this));
    this.updateHold();
  }

  /** Holds everything back until the promise that gives out the socket has been seen. */
  setGated(gated: boolean): void {
    this.gated = gated;
    this.updateHold();
  }

  /** From now on the end must get through, even if that means dropping messages that nobody is taking. */
  noteClosing(): void {
    this.closing = true;
    this.updateHold();
  }

  /** The connection is gone, so what is left to come is bounded. */
  noteStopped(): void {
    this.stopped = true;
    this.updateHold();
  }

  discard(): void {
    this.discarding = true;
    this.backlog.length = 0;
    this.backlogBytes = 0;
    this.position = 0;
    this.updateHold();
  }

  /** No more will come. The iterator finishes, or throws `error`, after the backlog. */
  end(error: TagwireError | undefined): void {
    this.ending ??= { error };
    this.deliver();
  }

  /** `close` is called when a loop is left early. */
  iterate(close: () => Promise<void>): AsyncIterableIterator<In> {
    if (this.hasCallback) throw invalidArgument('a socket with onMessage or onBatch cannot be iterated');
    this.iterated = true;
    this.updateHold();
    return {
      next: () => this.next(),
      return: async () => {
        this.discard();
        await close();
        return { done: true, value: undefined };
      },
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  private next(): Promise<IteratorResult<In, undefined>> {
    if (this.backlog.length > 0 && !this.paused && this.waiters.length === 0) {
      return Promise.resolve({ done: false, value: this.shift() });
    }
    return new Promise((resolve, reject) => {
      this.waiters.push({ resolve, reject });
      this.deliver();
    });
  }

  private shift(): In {
    const { messages } = this.backlog[0];
    const message = messages[this.position++];
    if (this.position === messages.length) this.dropFirst();
    return message;
  }

  private dropFirst(): In[] {
    const { messages, bytes } = this.backlog.shift() as { messages: In[]; bytes: number };
    this.backlogBytes -= bytes;
    this.position = 0;
    return messages;
  }

  private deliver(): void {
    if (this.delivering) return;
    this.delivering = true;
    while (this.backlog.length > 0 && !this.paused && (this.hasCallback || this.waiters.length > 0)) {
      try {
        this.deliverSome();
      } catch (error) {
        rethrowLater(error);
      }
    }
    this.delivering = false;
    if (this.ending && this.backlog.length === 0) {
      const { error } = this.ending;
      for (const waiter of this.waiters.splice(0)) error ? waiter.reject(error) : waiter.resolve(DONE);
    }
    this.updateHold();
  }

  private deliverSome(): void {
    const { owner, onMessage, onBatch } = this.hooks;
    if (onBatch) {
      onBatch(owner, this.dropFirst());
    } else if (onMessage) {
      const { messages } = this.backlog[0];
      while (this.position < messages.length && !this.paused) {
        onMessage(owner, messages[this.position++]);
        if (this.discarding) return;
      }
      if (this.position === messages.length) this.dropFirst();
    } else {
      this.waiters.shift()?.resolve({ done: false, value: this.shift() });
    }
  }

  private updateHold(): void {
    const isFull = this.backlogBytes >= this.hooks.limits.highWaterMark;
    const isUntaken = this.paused || (isFull && !this.hasCallback && !this.iterated);
    if (this.closing && isUntaken && !this.discarding) {
      this.discard();
      return;
    }
    if (this.stopped) this.limitWait(isUntaken && !this.discarding);
    const held = this.gated || (!this.discarding && this.isBehind(isFull));
    if (held !== this.held) this.hooks.hold(held);
    this.held = held;
    if (this.afterBacklog && !held && !this.delivering) {
      const action = this.afterBacklog;
      this.afterBacklog = undefined;
      action();
    }
  }

  /** A pause may be waiting for an `onDrain` that cannot come now, and would keep the dead socket for good. */
  private limitWait(isWaiting: boolean): void {
    if (isWaiting) {
      this.giveUpTimer ??= setTimeout(() => this.giveUp(), this.hooks.limits.closeTimeoutMs).unref();
    } else {
      clearTimeout(this.giveUpTimer);
      this.giveUpTimer = undefined;
    }
  }

  /** An iterator may still take the backlog after the close, but no callback may. */
  private giveUp(): void {
    this.discarding = true;
    if (this.hasCallback) this.discard();
    else this.updateHold();
  }

  private isBehind(isFull: boolean): boolean {
    if (this.paused) return true;
    if (this.hasCallback) return this.backlog.length > 0;
    if (this.closing) return isFull && !this.stopped;
    // An iterator's loop may still be answering the last message, so the peer's end waits for it too.
    return this.iterated ? this.waiters.length === 0 : isFull;
  }
}

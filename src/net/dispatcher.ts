// Starts the I/O threads, and routes their events to whoever owns each handle.

import { control } from '../addon/addon.js';
import { atExit } from '../addon/at-exit.js';
import { Control, EventKind } from '../addon/numbers.js';
import { anInteger, checkArgument } from '../options.js';
import type { AsyncContext } from './context.js';
import { toError } from './failure.js';
import { allocate } from './frame-memory.js';
import { type Closed, type NativeFailure, native, type Opened } from './native.js';
import { watchForStalls } from './stall-watch.js';

/** What owns a connection until it is open. Exactly one of the two is called. */
export interface Opening {
  readonly context: AsyncContext;
  /** Returns the owner from now on. */
  opened(detail: Opened): ConnectionOwner;
  closed(detail: Closed): void;
}

export interface ConnectionOwner {
  /** Its methods are called in this. */
  readonly context: AsyncContext;
  drained(): void;
  stopped(): void;
  /** The addon is presenting a batch, which came with this detail. */
  received(detail: unknown): void;
  /** The addon could not present a batch. */
  lost(cause: unknown): void;
  ended(failure: NativeFailure | undefined): void;
  closed(detail: Closed): void;
}

export interface ListenerOwner {
  accepted(handle: number): Opening;
  failed(failure: NativeFailure): void;
  closed(refusedCount: number): void;
}

export const connections: (Opening | ConnectionOwner | undefined)[] = [];
export const listeners: (ListenerOwner | undefined)[] = [];

function dispatchTo(owner: Opening & ConnectionOwner, kind: EventKind, handle: number, detail: unknown): void {
  switch (kind) {
    case EventKind.Messages:
      owner.received(detail);
      break;
    case EventKind.Opened:
      connections[handle] = owner.opened(detail as Opened);
      break;
    case EventKind.Drained:
      owner.drained();
      break;
    case EventKind.Stopped:
      owner.stopped?.();
      break;
    case EventKind.Ended:
      owner.ended(detail as NativeFailure | undefined);
      break;
    default:
      connections[handle] = undefined;
      owner.closed(detail as Closed);
  }
}

function dispatch(): void {
  for (;;) {
    let detail: unknown;
    try {
      detail = native.nextEvent();
    } catch (error) {
      if (control[Control.Event] !== EventKind.Messages) throw error;
      const owner = connections[control[Control.Handle]] as ConnectionOwner;
      owner.context.runInAsyncScope(owner.lost, owner, error);
      continue;
    }
    const kind: EventKind = control[Control.Event];
    const handle = control[Control.Handle];
    if (kind === EventKind.None) return;
    if (kind === EventKind.Accepted) {
      connections[handle] = listeners[detail as number]?.accepted(handle);
    } else if (kind === EventKind.Pressed) {
      watchForStalls();
    } else if (kind === EventKind.ListenerFailed) {
      listeners[handle]?.failed(detail as NativeFailure);
    } else if (kind === EventKind.ListenerClosed) {
      const owner = listeners[handle];
      listeners[handle] = undefined;
      owner?.closed(detail as number);
    } else {
      const owner = connections[handle] as Opening & ConnectionOwner;
      owner.context.runInAsyncScope(dispatchTo, undefined, owner, kind, handle, detail);
    }
  }
}

function threadCount(cores: number): number {
  const given = process.env.TAGWIRE_IO_THREADS;
  if (given) checkArgument('TAGWIRE_IO_THREADS', Number(given) || given, anInteger(1, 64));
  return given ? Number(given) : Math.min(4, Math.max(1, cores >> 1));
}

/**
 * With many busy connections, the I/O threads gather several for each wake-up, which is worth its delay if they have
 * cores of their own. On a small machine they only take turns with JS.
 */
function maxInlineReaders(cores: number): number {
  return cores > 2 ? 16 : 512;
}

let started = false;

export function startThreads(): void {
  if (started) return;
  const cores = (require('node:os') as typeof import('node:os')).availableParallelism();
  const failure = native.startThreads(threadCount(cores), maxInlineReaders(cores));
  if (failure) throw toError(failure);
  started = true;
  native.setDispatcher(dispatch, allocate);
  // process.exit() runs no clean-up hook, and OpenSSL must not be torn down under a running thread.
  atExit(native.stopThreads);
}

let references = 0;

/** One reason for the process to stay alive. */
export class Reference {
  private held = false;

  set(held: boolean): void {
    if (held === this.held) return;
    this.held = held;
    references += held ? 1 : -1;
    if (references === (held ? 1 : 0)) native.keepAlive(held);
  }
}

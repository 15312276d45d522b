// Opens a connection for a socket: looks the name up, and tries each address in turn.

import { TagwireError } from '../errors.js';
import { clearTimeout, nowMs, setTimeout } from '../timers.js';
import { formatAddress, type Place, resolveAddress } from './address.js';
import { type AsyncContext, newContext } from './context.js';
import { type ConnectionOwner, connections } from './dispatcher.js';
import { toError } from './failure.js';
import { type NativeAddress, native, type Opened } from './native.js';
import type { SocketSettings } from './socket-settings.js';

export interface Dialing {
  readonly address: Place;
  readonly timeoutMs: number;
  readonly signal: AbortSignal | undefined;
  /** Called the moment that the connection opens, before any other event of it. */
  adopt(handle: number, opened: Opened): ConnectionOwner;
}

/** Gives up on `work` after `delayMs`, or when the signal fires. The timer keeps the process alive meanwhile. */
function withLimits<T>({ address, signal, timeoutMs }: Dialing, delayMs: number, work: Promise<T>): Promise<T> {
  const target = `connect to ${formatAddress(address)}`;
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    const fail = (error: unknown): void => {
      stop();
      reject(error);
    };
    const abort = (): void => fail(new TagwireError('ERR_ABORTED', `${target}: aborted`, { cause: signal?.reason }));
    const expire = (): void =>
      fail(new TagwireError('ERR_CONNECT_TIMEOUT', `${target}: no answer within ${timeoutMs} ms`));
    const timer = setTimeout(expire, Math.max(0, delayMs));
    signal?.addEventListener('abort', abort);
    if (signal?.aborted) abort();
    work.then((result) => {
      stop();
      resolve(result);
    }, fail);
  });
}

/** Owns a connection that opened after it was given up. */
function ignoring(context: AsyncContext): ConnectionOwner {
  return { context, drained() {}, stopped() {}, received() {}, lost() {}, ended() {}, closed() {} };
}

async function attempt(
  dialing: Dialing,
  settingsHandle: number,
  address: NativeAddress,
  delayMs: number,
): Promise<void> {
  const target = `connect to ${formatAddress(address)}`;
  const handle = native.connect(settingsHandle, address);
  if (typeof handle !== 'number') throw toError(handle, target);
  let state: 'opening' | 'open' | 'over' = 'opening';
  const opening = new Promise<void>((resolve, reject) => {
    connections[handle] = {
      context: newContext(),
      opened(detail) {
        if (state === 'over') return ignoring(this.context);
        state = 'open';
        resolve();
        return dialing.adopt(handle, detail);
      },
      closed({ failure }) {
        state = 'over';
        if (failure) reject(toError(failure, target));
      },
    };
  });
  try {
    await withLimits(dialing, delayMs, opening);
  } catch (error) {
    // A signal can fire between the adoption and this line, when it is too late to matter.
    if ((state as string) === 'open') return;
    if (state === 'opening') native.abort(handle, false);
    state = 'over';
    throw error;
  }
}

export async function dial<In, Out>(settings: SocketSettings<In, Out>, dialing: Dialing): Promise<void> {
  const deadline = nowMs() + dialing.timeoutMs;
  await settings.withHandle(dialing.address.host ?? 'localhost', async (settingsHandle) => {
    const addresses = await withLimits(dialing, dialing.timeoutMs, resolveAddress(dialing.address));
    let first: unknown;
    let cutShort: NativeAddress | undefined;
    for (const [index, address] of addresses.entries()) {
      try {
        // An address that never answers leaves the others their share of the time.
        return await attempt(dialing, settingsHandle, address, (deadline - nowMs()) / (addresses.length - index));
      } catch (error) {
        const { code } = error as TagwireError;
        if (code !== 'ERR_CONNECT_FAILED' && code !== 'ERR_CONNECT_TIMEOUT') throw error;
        first ??= error;
        if (code === 'ERR_CONNECT_TIMEOUT' && index < addresses.length - 1) cutShort ??= address;
      }
    }
    // What the others did not use goes to the one that was cut short.
    if (!cutShort || nowMs() >= deadline) throw first;
    await attempt(dialing, settingsHandle, cutShort, deadline - nowMs());
  });
}

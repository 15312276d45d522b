import { clearTimeout, nowMs, setTimeout, sleep } from './timers.js';

const LONGEST_POLL_MS = 20;

/** Whether `promise` is fulfilled before the time is up or the signal is aborted. Leaves no timer behind. */
export async function within(timeoutMs: number, promise: unknown, signal?: AbortSignal): Promise<boolean> {
  let giveUp = () => {};
  const expired = new Promise<boolean>((resolve) => {
    giveUp = () => resolve(false);
  });
  const timer = Number.isFinite(timeoutMs) ? setTimeout(giveUp, timeoutMs) : undefined;
  if (signal?.aborted) giveUp();
  signal?.addEventListener('abort', giveUp);
  try {
    return await Promise.race([Promise.resolve(promise).then(() => true), expired]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
  }
}

/** Whether `condition` comes true before the time is up or the signal is aborted. It is tried at least once. */
export async function eventually(
  timeoutMs: number,
  condition: () => boolean | Promise<boolean>,
  signal?: AbortSignal,
): Promise<boolean> {
  const deadline = nowMs() + timeoutMs;
  for (let delayMs = 1; !(await condition()); delayMs = Math.min(2 * delayMs, LONGEST_POLL_MS)) {
    if (signal?.aborted || nowMs() >= deadline) return false;
    await sleep(delayMs);
  }
  return true;
}

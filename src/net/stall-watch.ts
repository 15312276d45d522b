// Keeps the time for native/net/stall-watch.h, while any server is short of memory for frames.
import { STALL_TICK_MS } from '../addon/numbers.js';
import { clearInterval, setInterval } from '../timers.js';
import { native } from './native.js';

let ticker: NodeJS.Timeout | undefined;

function tick(): void {
  if (native.endStalled(true)) return;
  clearInterval(ticker);
  ticker = undefined;
}

export function watchForStalls(): void {
  if (native.endStalled(false)) ticker ??= setInterval(tick, STALL_TICK_MS).unref();
}

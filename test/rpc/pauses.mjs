// A heartbeat or a short time-out rightly fires when a loaded machine stops the whole process for long enough.

const PAUSE_MS = 100;
const MAX_RUNS = 5;

/** Wraps the body of a test. A run that fails is repeated only if the event loop stood still during it. */
export function unlessPaused(body) {
  return async (...args) => {
    for (let run = 1; ; run++) {
      let [tickedAt, wasPaused] = [performance.now(), false];
      const tick = () => {
        wasPaused ||= performance.now() - tickedAt > PAUSE_MS;
        tickedAt = performance.now();
      };
      const timer = setInterval(tick, 10);
      try {
        return await body(...args);
      } catch (error) {
        tick();
        if (!wasPaused || run === MAX_RUNS) throw error;
      } finally {
        clearInterval(timer);
      }
    }
  };
}

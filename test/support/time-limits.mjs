const LONGER_LIMITS_MS = [1500, 6000];

/**
 * For a test that waits for a time limit to run out. A short limit keeps it quick, but on a busy machine the steps
 * that should come in time may miss it too. So `attempt` is given a longer one if it throws, and only the last counts.
 */
export async function withTimeLimit(shortestMs, attempt) {
  const limits = [shortestMs, ...LONGER_LIMITS_MS];
  for (const limitMs of limits) {
    try {
      return await attempt(limitMs);
    } catch (error) {
      if (limitMs === limits.at(-1)) throw error;
    }
  }
}

// Turns and tables for messages that cross between processes.

/** @typedef {{ count: number, elapsedMs: number }} Traffic */

/**
 * A turn whose CPU time is that of every thread of `children`. `loopNs` is that of the first one's JS thread.
 * @type {(children: import('./child.mjs').Child[], run: (durationMs: number, isWarmUp: boolean) => Promise<Traffic>) =>
 *   import('./race.mjs').Turn}
 */
export const turnOver = (children, run) => async (durationMs, isWarmUp) => {
  const usages = () => Promise.all(children.map((child) => child.usage()));
  const before = await usages();
  const { count, elapsedMs } = await run(durationMs, isWarmUp);
  const after = await usages();
  const cpuNs = after.reduce((sum, usage, index) => sum + usage.cpuNs - before[index].cpuNs, 0);
  return { ns: (1e6 * elapsedMs) / count, cpuNs: cpuNs / count, loopNs: (after[0].loopNs - before[0].loopNs) / count };
};

/** @type {(results: import('./race.mjs').Results, name: string) => number} */
export const rateOf = (results, name) => 1e9 / results.median(name);

/**
 * A row for each contender, with the ratio of the first one to it.
 * @type {(results: import('./race.mjs').Results, ratioColumn?: string) => Record<string, any>[]}
 */
export const rowsOf = (results, ratioColumn = "tagwire's ratio") =>
  results.names.map((name, index) => ({
    contender: name,
    'a second': rateOf(results, name),
    'µs each': results.median(name) / 1000,
    'CPU µs each': results.median(name, 'cpuNs') / 1000,
    [ratioColumn]: index === 0 ? undefined : results.ratio(results.names[0], name),
  }));

/** @type {(load: string, rows: Record<string, any>[]) => Record<string, any>[]} */
export const underLoad = (load, rows) => rows.map((row, index) => ({ load: index === 0 ? load : '', ...row }));

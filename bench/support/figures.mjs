// What a section of the benchmark gives, and the statistics behind it.

/**
 * @typedef {{ value: number, spread?: number[] }} Ratio A median, and the ends of the middle half of the rounds.
 * @typedef {{ title?: string, rows: Record<string, string | number | Ratio | undefined>[] }} Table
 * @typedef {{ name: string, atLeast?: number, atMost?: number } & Partial<Ratio>} Target No value if it was not run.
 * @typedef {{ title: string, bars: Record<string, number> }} Panel A part of the chart. More is better.
 * @typedef {{ work: string, peer?: string, ratio?: Ratio }} Comparison With the fastest peer, if any ran.
 * @typedef {Comparison & { protobufjs?: Ratio, grpc?: Ratio }} Headline Also with the peers that readers know.
 */

/**
 * @typedef {object} Section
 * @property {Table[]} tables For the terminal and the manual.
 * @property {Target[]} [targets] What the project holds itself to. For the terminal alone.
 * @property {Headline[]} [headlines] Rows of the manual's first table.
 * @property {Comparison[]} [comparisons] The manual lists those that tagwire does not clearly win.
 * @property {Panel[]} [panels]
 */

/** @type {(parts: Section[]) => Required<Section>} */
export const joinSections = (parts) =>
  Object.fromEntries(
    ['tables', 'targets', 'headlines', 'comparisons', 'panels'].map((key) => [
      key,
      parts.flatMap((part) => part[key] ?? []),
    ]),
  );

/**
 * For figures that stand in no other table. It leaves out what they are held to.
 * @type {(targets: Target[], title?: string) => Table}
 */
export const figureTable = (targets, title) => ({
  title,
  rows: targets.map(({ name, value }) => ({ figure: name, measured: value })),
});

/** @type {(values: number[]) => number} */
export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** @type {(values: number[], share: number) => number} */
const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

/** @type {(values: number[]) => number} */
export const median = (values) => quantile(values, 0.5);

/** @type {(ratios: number[]) => Ratio} */
export const summarize = (ratios) => ({
  value: median(ratios),
  spread: [quantile(ratios, 0.25), quantile(ratios, 0.75)],
});

export type { BenchCase } from './bench/batch-timer.js';
export { type BenchOptions, type BenchResult, bench } from './bench/bench.js';
export { type ArbitraryOptions, arbitrary } from './fuzz/arbitrary.js';

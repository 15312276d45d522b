// Reads one file for text-load.mjs, and prints how many items it found and at what cost.
import { jsonCodec, t, yamlCodec } from 'tagwire';
import { loadScenario } from 'tagwire/harness';
// The public way to this function also starts the services.
import { loadConfig } from '../../dist/mesh/supervisor/config.js';

const List = t.struct('bench.List', { sizes: t.array(t.int) });

/** @type {Record<string, (path: string) => number | Promise<number>>} */
const READERS = {
  json: (path) => jsonCodec(List).unpackFile(path).sizes.length,
  yaml: (path) => yamlCodec(List).unpackFile(path).sizes.length,
  scenario: async (path) => (await loadScenario(path)).main.source.match(/^export /gm).length,
  master: (path) => loadConfig(path).services.length,
};

const [reader, path] = process.argv.slice(2);
const start = performance.now();
const count = await READERS[reader](path);
const milliseconds = performance.now() - start;
console.log(JSON.stringify({ count, milliseconds, peakMb: process.resourceUsage().maxRSS / 1024 }));

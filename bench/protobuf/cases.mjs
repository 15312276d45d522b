// The bytes that every contender unpacks: the four standard messages, and the three cases of protobuf.js's benchmark.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import protobuf from 'protobufjs';
import { messageOf, STANDARD_MESSAGES } from '../codecs/messages.mjs';
import { ROOT } from '../support/folder.mjs';

/**
 * @typedef {object} Case
 * @property {string} file
 * @property {string} typeName
 * @property {Buffer[]} inputs
 * @property {boolean} [isBeyondJson] Whether it holds maps or bytes.
 * @property {boolean} [needsBigints] Whether it holds integers past 2^53, which protobufjs and pbf round here.
 */

// The default is that of .ci/run.
const corpus = join(process.env.TAGWIRE_CORPUS ?? join(ROOT, '../shared/corpus'), 'protobuf/bench');

/** @type {(file: string, typeName: string) => protobuf.Type} */
export const reflectedType = (file, typeName) => protobuf.loadSync(file).resolveAll().lookupType(typeName);

/** @type {(file: string, typeName: string, values: object[]) => Case} */
function fromValues(file, typeName, values) {
  const type = reflectedType(file, typeName);
  return { file, typeName, inputs: values.map((value) => Buffer.from(type.encode(type.fromObject(value)).finish())) };
}

/** @type {(schema: string, typeName: string, payload: string) => Case} */
const fromBytes = (schema, typeName, payload) => ({
  file: join(corpus, schema),
  typeName,
  inputs: [readFileSync(join(corpus, payload))],
});

/** @type {Record<string, () => Case>} */
const FOREIGN = {
  Common: () =>
    fromValues(join(corpus, 'common/bench.proto'), 'Test', [
      JSON.parse(readFileSync(join(corpus, 'common/bench.json'), 'utf8')),
    ]),
  VectorTile: () => ({
    ...fromBytes('vector-tile/vector_tile.proto', 'vector_tile.Tile', 'vector-tile/vector_tile.bin'),
    needsBigints: true,
  }),
  BufPerf: () => ({
    ...fromBytes('buf-perf/perf.proto', 'perf.v1.PerfMessage', 'buf-perf/perf-payload.bin'),
    isBeyondJson: true,
  }),
};

/** The last three run only where the corpus is. */
export const CASES = [...STANDARD_MESSAGES, ...(existsSync(corpus) ? Object.keys(FOREIGN) : [])];

/** @type {(name: string) => Case} */
export function caseOf(name) {
  if (name in FOREIGN) return FOREIGN[name]();
  const values = messageOf(name).values.map(({ payment, ...rest }) => ({ ...rest, ...payment }));
  return fromValues(fileURLToPath(new URL('standard.proto', import.meta.url)), name, values);
}

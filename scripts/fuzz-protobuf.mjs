// The types on which the fuzzers try Protocol Buffers, each with some values to start from.
import { fileURLToPath } from 'node:url';
import { sample } from 'fast-check';
import { t } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { loadProto } from 'tagwire/protobuf';

const schema = loadProto(fileURLToPath(new URL('../test/protobuf/schemas', import.meta.url)));

// No .proto file has constraints, narrow integers, or a union as a message.
const Choice = t.union('Choice', () => ({
  small: t.field(t.ubyte, { min: 2 }),
  name: t.field(t.string, { maxLength: 3 }),
  more: Ruled,
}));
const Ruled = t.struct('Ruled', () => ({
  level: t.field(t.short, { default: 3 }),
  few: t.field(t.array(t.float), { minOccurs: 1, maxOccurs: 3, min: 0 }),
  choices: t.map(t.field(t.long, { nonZero: true }), Choice),
  chosen: t.field(t.optional(Choice), { disallow: ['name'] }),
}));

/** @type {{ type: import('tagwire').Type, values: unknown[] }[]} */
export const PROTOBUF_TYPES = [
  ...['depot.v1.Parcel', 'depot.v1.Every', 'legacy.Form'].map((name) => schema.type(name)),
  Ruled,
  Choice,
].map((type) => ({ type, values: sample(arbitrary(type), { seed: 1, numRuns: 60 }) }));

// The messages of the benchmark. Each has many values, so that no codec sees the same one twice in a row.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { loadMeasured } from '../support/settings.mjs';

const { loadSchema } = loadMeasured('tagwire');

/** @type {(path: string) => string} */
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const schema = loadSchema([here('../../test/vectors/iop/schemas/bench.iop'), here('shapes.iop')]);
/** One value of each standard message. */
export const samples = JSON.parse(readFileSync(here('../../test/vectors/iop/bench-values.json'), 'utf8'));

/** A power of two. */
export const VALUE_COUNT = 128;

let seed = 1;
/** @type {(bound: number) => number} */
function random(bound) {
  seed = (seed * 48271) % 2147483647;
  return seed % bound;
}
/** @type {<T>(list: ArrayLike<T>) => T} */
const pick = (list) => list[random(list.length)];
/** @type {<T>(count: number, make: () => T) => T[]} */
const times = (count, make) => Array.from({ length: count }, make);

/**
 * A sample with other numbers of the same size, turned strings, and shuffled lists.
 * @type {(type: any, value: any) => any}
 */
function vary(type, value) {
  if (type.kind === 'array') {
    const ranked = value.map((element) => ({ rank: random(2 ** 30), element: vary(type.element, element) }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ element }) => element);
  }
  if (type.fields) {
    const typeOf = (name) => type.fields.find((field) => field.name === name).type;
    return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, vary(typeOf(name), inner)]));
  }
  if (type.kind === 'enum') return pick(type.members).name;
  if (type.kind === 'bool') return random(2) === 1;
  if (type.kind === 'double') return Math.round(value * 1000 + random(1000)) / 1000 || 1;
  if (type.kind !== 'string') return value - Math.sign(value) * random(Math.ceil((Math.abs(value) + 1) / 8));
  const cut = random(value.length);
  return value.slice(cut) + value.slice(0, cut);
}

const WORDS = ['harbour', 'tide', 'crane', 'berth', 'cargo', 'pilot'];
const SCRIPTS = [
  'корабль море гавань прилив груз',
  '港口 货物 潮汐 起重机 船舶 码头',
  'λιμάνι φορτίο πλοίο',
  'écluse quai bâbord 🚢',
];

/** @type {(level: number) => object} */
function deep(level) {
  return {
    level: random(1000),
    ...(level % 4 === 0 && { label: pick(WORDS) }),
    ...(level < 30 && { inner: deep(level + 1) }),
  };
}

/** @type {() => object} */
function sparse() {
  const row = random(10);
  return {
    [`count${row}`]: random(1e6),
    [`name${row}`]: pick(WORDS),
    [`ratio${(row + 3) % 10}`]: random(1e4) / 7,
    flag9: true,
  };
}

/** @type {(depth: number) => object} */
function shape(depth) {
  const common = { id: random(1e5), layer: pick(WORDS) };
  const box = { width: random(4000), height: random(4000) };
  return pick([
    () => ({ _class: 'shapes.Circle', ...common, radius: random(1e4) / 7 }),
    () => ({ _class: 'shapes.Box', ...common, ...box }),
    () => ({ _class: 'shapes.Caption', ...common, ...box, text: times(3, () => pick(WORDS)).join(' ') }),
    () => ({ _class: 'shapes.Group', ...common, members: times(depth > 0 ? 3 : 0, () => shape(depth - 1)) }),
  ])();
}

/** @type {() => string} */
function line() {
  const words = pick(SCRIPTS).split(' ');
  return times(8 + random(12), () => pick(words)).join(' ');
}

const OWN = {
  Deep: () => deep(1),
  Sparse: sparse,
  Drawing: () => ({ shapes: times(10, () => shape(2)) }),
  Prose: () => ({ lines: times(30, line) }),
};

export const STANDARD_MESSAGES = Object.keys(samples);
export const OWN_MESSAGES = Object.keys(OWN);

/**
 * The values pass through JSON, so that their strings are flat, as strings from a parser or a database are.
 * @type {(name: string) => { type: any, values: any[] }}
 */
export function messageOf(name) {
  const type = schema.type(`${name in OWN ? 'shapes' : 'bench'}.${name}`);
  seed = 1;
  const values = times(VALUE_COUNT, OWN[name] ?? (() => vary(type, samples[name])));
  return { type, values: JSON.parse(JSON.stringify(values)) };
}

/**
 * Whether `actual` has all that `expected` has. It makes no garbage, which would be collected in the measured part.
 * @type {(expected: any, actual: any) => boolean}
 */
export function matches(expected, actual) {
  if (typeof expected !== 'object' || expected === null) return expected === actual;
  if (typeof actual !== 'object' || actual === null) return false;
  if (Array.isArray(expected)) {
    for (let index = 0; index < expected.length; index++) {
      if (expected[index] !== actual[index] && !matches(expected[index], actual[index])) return false;
    }
    return expected.length === actual.length;
  }
  if (expected instanceof Uint8Array) return Buffer.compare(expected, actual) === 0;
  if (expected instanceof Map) {
    for (const key of expected.keys()) if (!matches(expected.get(key), actual.get(key))) return false;
    return true;
  }
  for (const key in expected) if (!matches(expected[key], actual[key])) return false;
  return true;
}

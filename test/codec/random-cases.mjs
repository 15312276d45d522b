// Random schemas, options, values and damage. A case depends only on its seed, so another process can make it again.
import fc from 'fast-check';
import { t } from 'tagwire';
import { arbitrary } from 'tagwire/harness';
import { box, range } from './support.mjs';

const FIRST_SEED = Number(process.env.TAGWIRE_FUZZ_SEED ?? 1);
const SCHEMA_COUNT = Number(process.env.TAGWIRE_FUZZ_SCHEMAS ?? 100);
const VALUES_PER_SCHEMA = 8;

const INTEGERS = [t.byte, t.ubyte, t.short, t.ushort, t.int, t.uint, t.long, t.ulong];
const TAGS = [...range(12).map((index) => index + 1), 29, 30, 31, 255, 256, 257, 32767];
const CLASS_IDS = [0, 1, 2, 127, 128, 32767, 32768, 65535];
const ENUM_VALUES = [0, 1, 2, -1, 127, 128, -129, 40_000, 2 ** 31 - 1, -(2 ** 31)];
const ODD_NAMES = ['constructor', 'toString', '__proto__', 'class', 'default', 'length', '0', 'a"b\\', 'é\n'];
const EDGE_BYTES = [0, 1, 0x1e, 0x1f, 0x20, 0x40, 0x60, 0x7f, 0x80, 0xc0, 0xe0, 0xed, 0xf4, 0xff];
const MISFITS = [undefined, null, true, 'x', 0.5, -1, 300, 2 ** 31, 2 ** 53, -1n, 2n ** 64n, [], [null], {}];

class Random {
  constructor(seed) {
    this.state = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 1 })[0] | 1;
  }

  below(limit) {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * limit);
  }

  oneIn = (odds) => this.below(odds) === 0;
  pick = (choices) => choices[this.below(choices.length)];
  sample = (values, numRuns) => fc.sample(values, { seed: this.below(2 ** 31), numRuns });

  shuffled(choices) {
    const left = [...choices];
    return choices.map(() => left.splice(this.below(left.length), 1)[0]);
  }
}

class SchemaMaker {
  #count = 0;

  constructor(random, format, width) {
    this.random = random;
    this.isIop = format === 'iop';
    this.oddNames = random.shuffled(ODD_NAMES);
    const wide = width === 128 ? [t.int128, t.bits(65), t.bits(128)] : [];
    const own = this.isIop ? [t.double, t.double, t.bytes, t.xml] : [t.bits(1 + random.below(64)), ...wide];
    this.scalars = [...INTEGERS, t.bool, t.string, t.string, t.void, ...own];
  }

  root() {
    return this.isIop || !this.random.oneIn(3) ? this.record(3) : this.type(3, true);
  }

  name() {
    return (this.random.oneIn(8) && this.oddNames.pop()) || `n${this.#count++}`;
  }

  type(room, mayBeList) {
    const { random } = this;
    if (mayBeList && random.oneIn(4)) {
      const element = this.type(room, !this.isIop);
      return t.array(element === t.void ? t.int : element);
    }
    if (room > 0 && random.oneIn(3)) return this.record(room - 1);
    return random.oneIn(8) ? this.enumeration() : random.pick(this.scalars);
  }

  enumeration() {
    const { random } = this;
    const numbers = random.oneIn(2) ? range(1 + random.below(16)) : random.shuffled(ENUM_VALUES).slice(random.below(9));
    const members = Object.fromEntries(numbers.map((number) => [this.name(), number]));
    return t.enum(`r.E${this.#count++}`, members, { strict: random.oneIn(2) });
  }

  record(room) {
    const kind = this.random.pick(['struct', 'struct', 'union', this.isIop ? 'class' : 'struct']);
    if (kind === 'class') return this.classTree(room);
    const fields = this.fields(kind, room);
    const again = this.random.oneIn(4) && (kind === 'union' ? (self) => self : this.escapableWrapper());
    const all = () => (again ? { ...fields, again: t.field(again(type), { tag: 100 }) } : fields);
    const type = t[kind](`r.R${this.#count++}`, all);
    return type;
  }

  escapableWrapper() {
    return this.isIop && this.random.oneIn(2) ? t.optional : t.array;
  }

  classTree(room) {
    const ids = this.random.shuffled(CLASS_IDS).slice(0, 1 + this.random.below(5));
    const tree = [];
    for (const id of ids) {
      const options = { id, parent: this.random.pick(tree), abstract: id !== ids.at(-1) && this.random.oneIn(3) };
      tree.push(t.class(`r.C${this.#count++}`, this.fields('class', room - 1), options));
    }
    return this.random.pick([tree[0], tree.at(-1)]);
  }

  fields(kind, room) {
    const count = this.random.below(kind === 'class' ? 4 : 7) + (kind === 'union' ? 1 : 0);
    const tags = this.random.shuffled(TAGS).slice(0, count);
    return Object.fromEntries(tags.map((tag) => [this.name(), t.field(this.field(kind, room), { tag })]));
  }

  field(kind, room) {
    const { random } = this;
    const type = this.type(room, kind !== 'union' || !this.isIop);
    const field = t.field(type, random.oneIn(4) ? this.constraints(type) : {});
    if (kind === 'union' || type.kind === 'array') return field;
    if (this.isIop && random.oneIn(3)) return t.optional(field);
    if ('fields' in type || type === t.void || !random.oneIn(3)) return field;
    return t.field(field, { default: random.sample(arbitrary(box(field)), 1)[0].v });
  }

  constraints(type) {
    const { random } = this;
    if (type.kind === 'array') {
      const counts = random.pick([{}, { minOccurs: 1 }, { maxOccurs: 9 }]);
      return { ...(type.element.kind === 'array' ? {} : this.constraints(type.element)), ...counts };
    }
    if (type.kind === 'enum') return { allow: [random.pick(type.members).name] };
    if (type.kind === 'union') return { allow: [type.fields.find(({ name }) => name !== 'again').name] };
    if (['string', 'xml', 'bytes'].includes(type.kind)) {
      return random.pick([{ nonEmpty: true }, { maxLength: 20 }, { length: 4 }, { pattern: '[^a-m]*' }]);
    }
    const isNumber = INTEGERS.includes(type) || type === t.double || type === t.int128;
    return isNumber ? random.pick([{ nonZero: true }, { min: 3 }, { max: 100 }, { min: 1, max: 1 }]) : {};
  }
}

function randomOptions(random, format) {
  return {
    int64: random.pick(['bigint', 'bigint', 'number']),
    arrays: random.pick(['plain', 'typed']),
    invalidUtf8: random.pick(['error', 'replace']),
    ...(format === 'iop'
      ? { skipDefaults: random.oneIn(2), keepUnknown: random.oneIn(2) }
      : { width: random.pick([64, 128]) }),
  };
}

function damaged(random, bytes) {
  const at = random.below(bytes.length + 1);
  const from = random.below(bytes.length + 1);
  const [removed, ...inserted] = random.pick([
    [bytes.length],
    [1 + random.below(4)],
    [1, random.pick(EDGE_BYTES)],
    [1, bytes[at] ^ (1 << random.below(8))],
    [0, random.below(256)],
    [0, ...bytes.subarray(from, from + random.below(12))],
  ]);
  return Buffer.concat([bytes.subarray(0, at), Buffer.from(inserted), bytes.subarray(at + removed)]);
}

/** A copy with one part replaced by something that most likely does not fit. */
function spoiled(random, value) {
  const isBranch = typeof value === 'object' && value !== null && !(value instanceof Uint8Array);
  const key = isBranch && !random.oneIn(8) ? random.pick(Object.keys(value)) : undefined;
  if (key === undefined) return random.pick(MISFITS);
  const part = spoiled(random, value[key]);
  return Array.isArray(value) ? value.with(Number(key), part) : { ...value, [key]: part };
}

const cases = new Map();

/** Making a case costs more than most checks of it, so each is made once. Every check draws from the same state. */
function caseOf(format, seed) {
  const key = `${format} ${seed}`;
  if (!cases.has(key)) {
    const random = new Random(seed);
    const options = randomOptions(random, format);
    const type = new SchemaMaker(random, format, options.width).root();
    const values = random.sample(arbitrary(type, { nul: format === 'iop' }), VALUES_PER_SCHEMA);
    cases.set(key, { type, options, values, random, state: random.state });
  }
  const { state, ...made } = cases.get(key);
  made.random.state = state;
  return made;
}

/** Calls `check` with each case for 'iop' or 'ivy'. A failure names its seed, which TAGWIRE_FUZZ_SEED takes. */
export function forEachCase(format, check) {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SCHEMA_COUNT; seed++) {
    try {
      const { type, options, values, random } = caseOf(format, seed);
      const damage = (bytes, count) => range(count).map(() => damaged(random, bytes));
      check({ seed, type, options, values, damage, spoil: (value) => spoiled(random, value) });
    } catch (cause) {
      throw new Error(`${format}, seed ${seed}: ${cause.message}`, { cause });
    }
  }
}

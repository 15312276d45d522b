// Random .proto files, each with what protobufjs needs to be compared with us.
import fc from 'fast-check';

const KEYS = [
  'int32',
  'int64',
  'uint32',
  'uint64',
  'sint32',
  'sint64',
  'fixed32',
  'fixed64',
  'sfixed32',
  'sfixed64',
  'bool',
  'string',
];
const NUMBERS = [...KEYS.slice(0, -1), 'float', 'double', 'E'];
const MESSAGES = ['M0', 'M1', 'M2'];
const TYPES = [...NUMBERS, 'string', 'string', 'bytes', ...MESSAGES];
const FIELD_NUMBERS = [
  1,
  2,
  3,
  4,
  5,
  6,
  7,
  8,
  9,
  10,
  11,
  12,
  13,
  14,
  15,
  16,
  17,
  511,
  512,
  2047,
  2048,
  262_144,
  2 ** 29 - 1,
];

const pickFrom = (random) => (list) => list[random(list.length)];

/** Gives integers below a bound. */
export function randomFrom(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 997 });
  let next = 0;
  return (bound) => (numbers[next % numbers.length] + Math.floor(next++ / numbers.length)) % bound;
}

function fieldText(random, syntax, named) {
  const pick = pickFrom(random);
  const type = pick(TYPES);
  const isEdition = syntax === '2023';
  const isMessage = MESSAGES.includes(type);
  const options = (...list) => (list.some(Boolean) ? ` [${list.filter(Boolean).join(', ')}]` : '');
  const delimited = isEdition && isMessage && pick(['', 'features.message_encoding = DELIMITED']);
  const packings = isEdition ? ['features.repeated_field_encoding = EXPANDED'] : ['packed = true', 'packed = false'];
  const presence =
    isEdition &&
    !isMessage &&
    pick(['', 'features.field_presence = IMPLICIT', 'features.field_presence = LEGACY_REQUIRED']);
  const labels = {
    proto2: isMessage ? ['optional'] : ['optional', 'required'],
    proto3: ['', '', 'optional'],
    2023: [''],
  };
  const single = () => `${pick(labels[syntax])} ${type} ${named()}${options(delimited, presence)};`;
  return pick([
    single,
    single,
    single,
    () => `repeated ${type} ${named()}${options(delimited, NUMBERS.includes(type) && pick(['', ...packings]))};`,
    () => `map<${pick(KEYS)}, ${type}> ${named()};`,
    () => `oneof o${random(1e9)} { ${type} ${named()}; ${pick(TYPES)} ${named()}; }`,
  ])();
}

/** The file's first message is `M0`. */
export function randomProto(random) {
  const syntax = pickFrom(random)(['proto2', 'proto3', 'proto3', '2023']);
  const messages = MESSAGES.map((name) => {
    const free = [...FIELD_NUMBERS];
    const named = () => {
      const [number] = free.splice(random(random(3) === 0 ? free.length : 4), 1);
      return `f${number} = ${number}`;
    };
    return `message ${name} { ${Array.from({ length: 1 + random(6) }, () => fieldText(random, syntax, named)).join(' ')} }`;
  });
  return { syntax, declarations: `enum E { A = 0; B = 1; C = -1; D = 300; }\n${messages.join('\n')}` };
}

/** One of our values as protobufjs's `fromObject` takes it. */
export function toTheirs(type, value) {
  if (type.map)
    return Object.fromEntries([...value].map(([key, held]) => [key, toTheirs(type.element.fields[1].type, held)]));
  if (type.kind === 'array') return value.map((element) => toTheirs(type.element, element));
  if (type.kind !== 'struct' && type.kind !== 'union') return typeof value === 'bigint' ? `${value}` : value;
  const entries = type.fields
    .filter(({ name }) => value[name] !== undefined)
    .flatMap(({ name, type: held, protobuf }) => {
      const theirs = toTheirs(held, value[name]);
      return protobuf.oneof ? Object.entries(theirs) : [[name, theirs]];
    });
  return Object.fromEntries(entries);
}

export function damage(random, bytes) {
  const at = random(bytes.length + 1);
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
  const changes = [
    [],
    [Buffer.of(random(256)), after.subarray(1)],
    [Buffer.of(random(256)), after],
    [after.subarray(1)],
    [bytes],
  ];
  return Buffer.concat([before, ...pickFrom(random)(changes)]);
}

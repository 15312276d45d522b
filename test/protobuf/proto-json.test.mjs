// What `tagwire convert --from json` does with a .proto schema.
import { expect, it } from 'vitest';
import { protoJsonCodec } from '../../dist/protobuf/proto-json.js';
import { hex, loadText } from './support.mjs';

const schema = loadText(
  `import "google/protobuf/any.proto";
  import "google/protobuf/struct.proto";
  import "google/protobuf/wrappers.proto";
  message M {
    optional float top_speed = 1;
    optional double exact = 2;
    repeated float list = 3;
    map<string, float> floats = 4;
    optional google.protobuf.FloatValue wrapped = 5;
    optional google.protobuf.Any any = 6;
    optional M inner = 7;
    repeated M more = 8;
    map<string, M> named = 9;
    optional google.protobuf.Value free = 10;
    extensions 100 to 199;
  }
  extend M { optional float extra_one = 100; repeated M extras = 101; }`,
  { syntax: 'proto2' },
);
const codec = protoJsonCodec(schema.type('p.M'), false);
const read = (text) => codec.unpack(Buffer.from(text));
const GREATEST = (2 - 2 ** -23) * 2 ** 127;
const anyOf = (name, rest) => `{"any":{"@type":"type.googleapis.com/${name}",${rest}}}`;

it.each([
  ['{"topSpeed":3.4028235e38}', { topSpeed: GREATEST }],
  ['{"top_speed":"-3.4028235e+38","exact":3.4028235e38}', { topSpeed: -GREATEST, exact: 3.4028235e38 }],
  ['{"list":[-0,3.4028235e38,"Infinity"]}', { list: [-0, GREATEST, Infinity] }],
  ['{"floats":{"a":3.4028235e38}}', { floats: new Map([['a', GREATEST]]) }],
  ['{"inner":{"more":[{"wrapped":3.4028235e38}]}}', { inner: { more: [{ wrapped: { value: GREATEST } }] } }],
  ['{"list":[3.4028235e38],"free":3.4028235e38}', { free: { kind: { numberValue: 3.4028235e38 } } }],
])('reads the greatest float as others write it, in %s', (text, value) => {
  expect(read(text)).toMatchObject(value);
});

it.each([
  ['p.M', '"topSpeed":3.4028235e38', '0dffff7f7f'],
  ['google.protobuf.FloatValue', '"value":3.4028235e38', '0dffff7f7f'],
  ['p.M', '"[p.extra_one]":3.4028235e38', 'a506ffff7f7f'],
])('packs an Any of %s with %s', (name, rest, bytes) => {
  expect(hex(read(anyOf(name, rest)).any.value)).toBe(bytes);
});

it.each([
  ['{"topSpeed":3.4028236e38}', 'top_speed: out of range for float'],
  ['{"topSpeed":3.4028235e38,"list":[" 3.4028235e38"]}', 'list: invalid number'],
  ['{"topSpeed":3.4028235e38,"topSpeed":1}', 'duplicate key'],
  ['{"topSpeed":3.4028235e38,"nope":1}', 'unknown field: "nope"'],
  ['{"[p.extra_one]":0}', '"[p.extra_one]" is an extension'],
  ['{"more":[{},{"[p.extras]":[{}]}]}', '"[p.extras]" is an extension'],
  ['{"named":{"a":{"inner":{"[p.extra_one]":1}}}}', '"[p.extra_one]" is an extension'],
])('refuses %s', (text, words) => {
  expect(() => read(text)).toThrow(words);
});

// Schemas and messages with what release 0.2 added: maps, floats and Protocol Buffers. Nothing under stored/ is ever edited.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { iopCodec, ivyCodec, jsonCodec, loadSchema, yamlCodec } from 'tagwire';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { expect, it } from 'vitest';
import { run } from '../cli/data-support.mjs';

const stored = (name) => fileURLToPath(new URL(`stored/0.2/${name}`, import.meta.url));
const read = (name) => readFileSync(stored(name));

it.for([
  ['catalogue.bin', iopCodec],
  ['catalogue.json', jsonCodec],
  ['catalogue.yaml', yamlCodec],
  ['catalogue.ivy64', (type) => ivyCodec(type, { width: 64 })],
])('unpacks the maps of %s', ([name, codecOf]) => {
  expect(codecOf(loadSchema(stored('prices.iop')).type('prices.Catalogue')).unpack(read(name))).toEqual({
    prices: new Map([
      ['thé', 250],
      ['__proto__', 0],
    ]),
    stocks: new Map([[-(2n ** 53n) - 1n, { label: 'top', rows: [1, -200] }]]),
    shares: new Map([
      ['SOUTH', true],
      ['NORTH', false],
    ]),
  });
});

it.for([
  ['reading.pb', protobufCodec],
  ['reading.bin', iopCodec],
  ['reading.json', jsonCodec],
  ['reading.yaml', yamlCodec],
])('unpacks %s by its .proto file', ([name, codecOf]) => {
  const reading = codecOf(loadProto(stored('sensor.proto')).type('sensor.v1.Reading')).unpack(read(name));
  expect({ ...reading, seal: [...reading.seal] }).toEqual({
    id: 2n ** 64n - 1n,
    placeName: 'quai 🍵',
    state: 'STATE_LOST',
    level: Math.fround(0.1),
    history: [1.5, -0, 2 ** 24],
    drift: 0,
    counts: new Map([['late', -2n]]),
    source: { radio: 4_000_000_000 },
    seal: [0, 255, 16],
  });
});

it("reads the command line's ProtoJSON", () => {
  const words = ['--schema', stored('sensor.proto'), '--type', 'sensor.v1.Reading', stored('reading-proto.json')];
  const { status, bytes } = run(['convert', '--from', 'json', '--to', 'protobuf', ...words]);
  expect([status, bytes]).toEqual([0, read('reading.pb')]);
});

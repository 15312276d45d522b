// What each fuzzer runs on. native/fuzz/cases.h says how the entry points read it.

import { iopCodec, ivyCodec, t } from 'tagwire';
import { protobufCodec } from 'tagwire/protobuf';
import { addon } from '../dist/addon/addon.js';
import { ICHANNEL_FRAMING, toNativeFraming } from '../dist/net/framing.js';
import { StreamFramer } from '../dist/net/stream-framer.js';
import { fromHex, ivyType, readRows, schema } from '../test/support/vectors.mjs';
import { PROTOBUF_TYPES } from './fuzz-protobuf.mjs';

/**
 * @typedef {{ plan: Uint8Array, messages: Buffer[] }} Sample A codec's plan, and input for it, good and bad.
 * @typedef {{ settings: number[], plan: Uint8Array, seeds: Buffer[] }} Case
 */

/** Low limits are within a short input's reach, and keep each run quick. */
const OPTIONS = [{ maxValues: 30_000 }, { int64: 'number', invalidUtf8: 'replace', maxDepth: 4, maxValues: 40 }];
const LARGEST_SEED_BYTES = 2048;
/** A receiver keeps unfinished frames of this size in another way. */
const LARGE_TEXT = 'x'.repeat(20_000);

/** @type {(makeCodec: () => unknown) => Uint8Array} */
function planOf(makeCodec) {
  const { addPlan } = addon;
  let plan;
  addon.addPlan = (description) => {
    plan = description;
    return addPlan(description);
  };
  makeCodec();
  addon.addPlan = addPlan;
  return plan;
}

/** @type {(rows: any[], keyOf: (row: any) => string, make: (row: any, variant: number) => unknown) => Sample[]} */
function samplesOf(rows, keyOf, make) {
  return [...new Set(rows.map(keyOf))].flatMap((key) => {
    const group = rows.filter((row) => keyOf(row) === key);
    const messages = group.map((row) => fromHex(row.hex)).filter(({ length }) => length <= LARGEST_SEED_BYTES);
    return OPTIONS.map((_, variant) => ({ plan: planOf(() => make(group[0], variant)), messages }));
  });
}

const iopSamples = samplesOf(
  ['vectors', 'decode'].flatMap((name) => readRows(`iop/${name}.jsonl`)),
  (row) => row.type,
  (row, variant) => iopCodec(schema.type(row.type), { ...OPTIONS[variant], keepUnknown: variant === 1 }),
);

const ivySamples = samplesOf(
  ['vectors', 'failures', 'quirks'].flatMap((name) => readRows(`ivy/${name}.jsonl`)),
  (row) => JSON.stringify([row.shape, row.width]),
  ({ shape, width }, variant) => {
    const int = [width === 64 ? t.long : t.int128, t.int][variant];
    return ivyCodec(ivyType(shape, int), { ...OPTIONS[variant], width });
  },
);

/** @type {(make: () => import('tagwire').Codec, ...values: unknown[]) => Sample} */
const sampleOf = (make, ...values) => ({ plan: planOf(make), messages: make().packMany(values) });

// The vectors have no recursion in Ivy's format, and no constraints.
const Tree = t.union('Tree', () => ({ leaf: t.field(t.string, { maxLength: 3 }), rows: t.array(t.array(Tree)) }));
ivySamples.push(
  ...OPTIONS.map((options) => sampleOf(() => ivyCodec(Tree, options), { rows: [[{ leaf: 'é' }, { rows: [[]] }]] })),
);

const protobufSamples = PROTOBUF_TYPES.flatMap(({ type, values }) =>
  OPTIONS.flatMap((options) =>
    [false, true].map((keepUnknown) => ({
      plan: planOf(() => protobufCodec(type, { ...options, keepUnknown })),
      messages: protobufCodec(type)
        .packMany(values)
        .filter(({ length }) => length <= LARGEST_SEED_BYTES),
    })),
  ),
);

/** @type {(samples: Sample[]) => Case[]} */
const unpacking = (samples) => samples.map(({ plan, messages }) => ({ settings: [], plan, seeds: messages }));

/**
 * `frame` puts a payload on the wire.
 * @type {(framing: import('../dist/net/native.js').NativeFraming, frame: (payload: Buffer) => Buffer, samples: Sample[]) => Case[]}
 */
function receiving(framing, frame, samples) {
  // The sizes of the reads, as native/fuzz/framing.cc takes them.
  const splits = ['00000000', '02152c81', 'b0c1e3ff', 'a1a1c3ff'].map(fromHex);
  const { kind, lengthBytes, isLittleEndian, offset, adjustment, delimiter } = framing;
  const fields = [kind, lengthBytes, Number(isLittleEndian), offset, adjustment, ...delimiter];
  return samples.flatMap(({ plan, messages }) => {
    const stream = Buffer.concat(messages.slice(0, 8).map(frame));
    const seeds = splits.map((split) => Buffer.concat([split, stream]));
    return [100, 2 ** 20].map((maxFrameBytes) => ({ settings: [maxFrameBytes, ...fields], plan, seeds }));
  });
}

/**
 * A message that the framing cannot carry is left out of the seeds.
 * @type {(option: import('tagwire').Framing, samples: Sample[]) => Case[]}
 */
function receivingWith(option, samples) {
  const framing = toNativeFraming('framing', option);
  const framer = new StreamFramer(framing, 2 ** 20);
  const frame = (payload) => {
    try {
      return framer.frame(payload);
    } catch {
      return Buffer.alloc(0);
    }
  };
  return receiving(framing, frame, samples);
}

/** @type {(payload: Buffer) => Buffer} */
function withIchannelHeader(payload) {
  return Buffer.concat([new Uint8Array(Uint32Array.of(0x02000001, 0x20001, payload.length).buffer), payload]);
}

/** @type {Sample[]} */
const rawSamples = [
  ['', 'a', LARGE_TEXT, 'b'],
  [LARGE_TEXT, LARGE_TEXT],
  [LARGE_TEXT.repeat(2), LARGE_TEXT.repeat(2), 'after'],
].map((texts) => ({ plan: new Uint8Array(0), messages: texts.map((text) => Buffer.from(text)) }));
const largeIop = sampleOf(() => iopCodec(schema.type('harbor.OneString')), { v: LARGE_TEXT }, { v: 'é' });
const largeIvy = sampleOf(() => ivyCodec(t.string), LARGE_TEXT, 'é');

/** Ivy's framing refuses a type that takes no bytes. */
const delimited = ivySamples.filter(({ messages }) => messages.some(({ length }) => length > 0));

const OTHER_LENGTHS = [
  'varint',
  { lengthBytes: 1, adjustment: 3 },
  { lengthBytes: 2 },
  { lengthBytes: 'varint', offset: 1 },
  { lengthBytes: 4, offset: 1, adjustment: -4 },
  { lengthBytes: 3, endian: 'little', adjustment: 1 },
  { lengthBytes: 8, offset: 5, adjustment: -13 },
];
const DELIMITERS = ['lines', ...['\0', '\r\n\r\n', 'aba'].map((delimiter) => ({ delimiter }))];
const someSamples = [...rawSamples, largeIop, ...iopSamples.slice(0, 4)];

/** @type {Record<string, { program: string, cases: Case[] }>} */
export const TARGETS = {
  iop: { program: 'fuzz-unpack', cases: unpacking(iopSamples) },
  ivy: { program: 'fuzz-unpack', cases: unpacking(ivySamples) },
  protobuf: { program: 'fuzz-unpack', cases: unpacking(protobufSamples) },
  'length-framing': {
    program: 'fuzz-framing',
    cases: receivingWith('length', [...rawSamples, largeIop, ...iopSamples]),
  },
  'header-framing': {
    program: 'fuzz-framing',
    cases: OTHER_LENGTHS.flatMap((each) => receivingWith(each, someSamples)),
  },
  'delimiter-framing': {
    program: 'fuzz-framing',
    cases: DELIMITERS.flatMap((each) => receivingWith(each, someSamples)),
  },
  'ichannel-framing': { program: 'fuzz-framing', cases: receiving(ICHANNEL_FRAMING, withIchannelHeader, rawSamples) },
  'ivy-framing': {
    program: 'fuzz-framing',
    cases: receiving(toNativeFraming('framing', 'ivy'), (payload) => payload, [largeIvy, ...delimited]),
  },
};

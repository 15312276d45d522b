// Pack and unpack against the peers. Each message gets a process, so that no codec is slowed by having seen others.
import { bench } from 'tagwire/harness';
import { callInChild } from '../support/child.mjs';
import { geometricMean } from '../support/figures.mjs';
import { matches, messageOf, OWN_MESSAGES, STANDARD_MESSAGES, VALUE_COUNT } from './messages.mjs';
import { codecOf, OURS, PEERS } from './peers.mjs';

const LAST = VALUE_COUNT - 1;

/** V8 keeps type feedback for each piece of source, so a closure shared by the codecs would slow them all alike. */
function runner(work, inputs, label) {
  return new Function('work', 'inputs', `return (index) => work(inputs[index & ${LAST}]); // ${label}`)(work, inputs);
}

/** @type {(name: string, message: any) => { pack: object, unpack: object }} */
function casesOf(name, message) {
  const { pack, unpack, values } = codecOf(name, message);
  const packed = values.map((value) => Buffer.from(pack(value)));
  return {
    // What pack must give is checked by the other case, which unpacks the same bytes.
    pack: {
      name,
      run: runner(pack, values, `${name} pack`),
      check: (bytes, index) => packed[index & LAST].equals(bytes),
    },
    unpack: {
      name,
      run: runner(unpack, packed, `${name} unpack`),
      check: (value, index) => matches(values[index & LAST], value),
    },
  };
}

/** @type {(name: string, timeMs: number) => Promise<Record<string, Record<string, number>>>} */
export async function measureMessage(name, timeMs) {
  const message = messageOf(name);
  const cases = Object.keys({ ...OURS, ...PEERS }).map((codec) => casesOf(codec, message));
  const times = {};
  for (const work of ['pack', 'unpack']) {
    const results = await bench(
      `${name} ${work}`,
      cases.map((both) => both[work]),
      { timeMs, warmupMs: 150 },
    );
    times[work] = Object.fromEntries(results.map((result) => [result.name, result.meanNs]));
  }
  return times;
}

/** A peer with two settings gets its better time. */
function rowOf(message, work, times) {
  const row = { message, work };
  for (const [name, time] of Object.entries(times)) {
    const column = name in OURS ? name : name.split(',')[0];
    row[column] = Math.min(time, row[column] ?? Infinity);
  }
  const fastest = Math.min(...Object.keys(PEERS).map((name) => times[name]));
  return { ...row, ratio: fastest / times.tagwire, 'ratio, bigint': fastest / times['tagwire, bigint'] };
}

/** @type {(timeMs?: number) => Promise<import('../support/figures.mjs').Section>} */
export async function measure(timeMs = 300) {
  const rows = [];
  for (const message of [...STANDARD_MESSAGES, ...OWN_MESSAGES]) {
    const times = await callInChild(import.meta.url, 'measureMessage', message, timeMs);
    rows.push(...Object.entries(times).map(([work, ofWork]) => rowOf(message, work, ofWork)));
  }
  const ratios = (messages, column) => rows.filter((row) => messages.includes(row.message)).map((row) => row[column]);
  const standard = ratios(STANDARD_MESSAGES, 'ratio');
  const own = ratios(OWN_MESSAGES, 'ratio');
  const standardRows = rows.filter((row) => STANDARD_MESSAGES.includes(row.message));
  const speedOf = (name) => geometricMean(standardRows.map((row) => row.JSON / row[name]));
  const charted = ['tagwire', ...Object.keys(PEERS).filter((name) => !name.includes(','))];
  return {
    panels: [
      {
        title: 'Pack and unpack: times the speed of JSON',
        bars: Object.fromEntries(charted.map((name) => [name, speedOf(name)])),
      },
    ],
    tables: [{ title: 'Pack and unpack, in nanoseconds. The ratio is against the fastest peer of the row.', rows }],
    targets: [
      { name: 'Codec, four standard messages: mean ratio', value: geometricMean(standard), atLeast: 2.5 },
      { name: 'The same with bigint', value: geometricMean(ratios(STANDARD_MESSAGES, 'ratio, bigint')), atLeast: 2.5 },
      { name: 'Codec, four standard messages: lowest ratio', value: Math.min(...standard), atLeast: 1.3 },
      { name: 'Codec, four other shapes: mean ratio', value: geometricMean(own), atLeast: 1.3 },
      { name: 'Codec, four other shapes: lowest ratio', value: Math.min(...own), atLeast: 1.3 },
    ],
  };
}

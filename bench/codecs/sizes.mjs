// Whether time and memory for each byte stay level as a message grows. Each size gets a process of its own.
import { connect, iopCodec, listen, t } from 'tagwire';
import { withStarter } from '../support/child.mjs';
import { median } from '../support/figures.mjs';
import { matches } from './messages.mjs';

const MEGABYTES = [1, 3, 10];
/** Each size moves about this much, so that each meets the collector about as often. */
const TOTAL_MEGABYTES = 150;

const Row = t.struct('sizes.Row', { id: t.uint, name: t.string, weight: t.double });
const listOf = (count, make) => Array.from({ length: Math.round(count) }, (_, index) => make(index));

/** The type of the one field, and a value of about that many bytes. */
const SHAPES = {
  text: [t.string, (size) => 'tide and écluse '.repeat(size / 17)],
  numbers: [t.array(t.double), (size) => listOf(size / 9, (index) => index / 7)],
  records: [
    t.array(Row),
    (size) => listOf(size / 50, (id) => ({ id, name: `a row of the table, number ${id}`, weight: id / 7 })),
  ],
};

/**
 * A message goes to a server in the same process, which unpacks it.
 * @type {(shape: string, megabytes: number) => Promise<{ nsPerByte: number, memoryPerByte: number }>}
 */
export async function measureSize(shape, megabytes) {
  const [type, make] = SHAPES[shape];
  const codec = iopCodec(t.struct('sizes.Large', { content: type }));
  const value = JSON.parse(JSON.stringify({ content: make(megabytes * 1e6) }));
  let arrive;
  const server = await listen({ port: 0, codec, onMessage: (_, message) => arrive(message) });
  const socket = await connect({ port: server.port, codec });
  const trip = async () => {
    const start = performance.now();
    const message = await new Promise((resolve) => {
      arrive = resolve;
      socket.send(value);
    });
    const elapsedMs = performance.now() - start;
    if (!matches(value, message)) throw new Error('a message differs from what was sent');
    return elapsedMs;
  };
  globalThis.gc();
  const before = process.memoryUsage.rss();
  await trip();
  const [grown, size] = [process.memoryUsage.rss() - before, socket.counters.bytesSent];
  const times = [];
  while (times.length < TOTAL_MEGABYTES / megabytes) times.push(await trip());
  return { nsPerByte: (1e6 * median(times)) / size, memoryPerByte: grown / size };
}

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const rows = [];
  const growth = { nsPerByte: [], memoryPerByte: [] };
  for (const shape of Object.keys(SHAPES)) {
    const results = [];
    for (const megabytes of MEGABYTES)
      results.push(await withStarter((start) => start(import.meta.url).call('measureSize', shape, megabytes)));
    for (const [key, measure] of Object.entries({ nsPerByte: 'nanoseconds', memoryPerByte: 'bytes of memory' })) {
      const cells = results.map((result, index) => [`${MEGABYTES[index]} MB`, result[key]]);
      rows.push({ message: shape, 'for each byte': measure, ...Object.fromEntries(cells) });
      growth[key].push(results.at(-1)[key] / results[0][key]);
    }
  }
  return {
    tables: [{ title: 'One large message packed, sent and unpacked.', rows }],
    targets: [
      { name: 'Time for each byte: 10 MB over 1 MB, at worst', value: Math.max(...growth.nsPerByte), atMost: 1.5 },
      {
        name: 'Memory for each byte: 10 MB over 1 MB, at worst',
        value: Math.max(...growth.memoryPerByte),
        atMost: 1.5,
      },
    ],
  };
}

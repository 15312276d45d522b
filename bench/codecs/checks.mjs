// Where a peer checks less than tagwire does, found by giving each codec a bad Tick.
import { codecOf, libraryOf, PEERS } from './contenders.mjs';
import { messageOf } from './messages.mjs';

/** @type {(attempt: () => unknown) => boolean} */
function throws(attempt) {
  try {
    attempt();
    return false;
  } catch {
    return true;
  }
}

/** @typedef {(codec: import('./peers/forms.mjs').Codec, tick: any) => boolean} Refuses */

/** @type {(change: object) => Refuses} */
const refusesToPack = (change) => (codec, tick) => throws(() => codec.pack({ ...tick, ...change }));

/** @type {Record<string, Refuses>} */
const FAULTS = {
  'wrong type': refusesToPack({ price: 'high' }),
  'out of range': refusesToPack({ size: 2 ** 32 }),
  'missing field': refusesToPack({ price: undefined }),
  'unknown enum name': refusesToPack({ venue: 'ATLANTIS' }),
  'bytes cut short'(codec, tick) {
    const bytes = Buffer.from(codec.pack(tick));
    return [...bytes.keys()].slice(1).every((end) => throws(() => codec.unpack(Buffer.from(bytes.subarray(0, end)))));
  },
  'bytes not UTF-8'(codec, tick) {
    const bytes = Buffer.from(codec.pack(tick));
    bytes.writeUInt8(0xff, bytes.indexOf(tick.symbol));
    return throws(() => codec.unpack(bytes));
  },
};

/** @type {() => Promise<import('../support/figures.mjs').Section>} */
export async function measure() {
  const rows = [];
  for (const name of new Set(['tagwire', ...PEERS.map(libraryOf)])) {
    const row = { codec: name };
    for (const [fault, refuses] of Object.entries(FAULTS)) {
      // A new codec each time, since a throw can leave one in the middle of a message.
      const { codec, values } = await codecOf(name, messageOf('Tick'));
      row[fault] = refuses(codec, values[0]) ? 'refused' : 'let through';
    }
    rows.push(row);
  }
  return { tables: [{ title: 'What each codec does with a bad Tick.', rows }] };
}

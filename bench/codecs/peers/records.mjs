// msgpackr and cbor-x. Both learn each shape of object once and share it, as a schema would.
import { createRequire } from 'node:module';

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(_root, values, { library, bundleStrings }) {
  const { Encoder } = createRequire(import.meta.url)(library);
  const codec = new Encoder({ useRecords: true, structures: [], bundleStrings });
  // Learning from every value first gives two processes the same table.
  for (const value of values) codec.encode(value);
  return {
    pack: (value) => codec.encode(value),
    unpack: (bytes) => codec.decode(bytes),
    ...(library === 'msgpackr' && { unpackFrom: (bytes, start, end) => codec.decode(bytes, { start, end }) }),
  };
}

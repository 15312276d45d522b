/** @type {import('./forms.mjs').MakeCodec} */
export const makeCodec = () => ({
  pack: (value) => Buffer.from(JSON.stringify(value)),
  unpack: (bytes) => JSON.parse(bytes.toString()),
  packInto: (value, bytes, start) => start + bytes.write(JSON.stringify(value), start),
  unpackFrom: (bytes, start, end) => JSON.parse(bytes.toString('utf8', start, end)),
});

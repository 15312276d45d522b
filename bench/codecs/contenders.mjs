// Each codec at its best settings. Where those depend on the message, each is a contender, named after a comma.
// A process loads only the one that it runs.

/** @type {Record<string, [module: string, options?: object]>} */
const PEER_MODULES = {
  bebop: ['bebop', { hasBigints: true }],
  'bebop, doubles': ['bebop'],
  'compact-encoding': ['compact-encoding'],
  fury: ['fury'],
  'fury, sliced strings': ['fury', { useSliceString: true }],
  pbf: ['pbf'],
  protobufjs: ['protobufjs'],
  avsc: ['avsc'],
  msgpackr: ['records', { library: 'msgpackr' }],
  'msgpackr, bundled strings': ['records', { library: 'msgpackr', bundleStrings: true }],
  'cbor-x': ['records', { library: 'cbor-x' }],
  'cbor-x, bundled strings': ['records', { library: 'cbor-x', bundleStrings: true }],
  JSON: ['json'],
};

const OUR_OPTIONS = {
  tagwire: { int64: 'number' },
  'tagwire, bigint': {},
  'tagwire, typed arrays': { int64: 'number', arrays: 'typed' },
};

export const PEERS = Object.keys(PEER_MODULES);

/** @type {(name: string) => string} */
export const libraryOf = (name) => name.split(',')[0];

/**
 * Builds objects as the parser built the plain values, so that V8 lays them out alike for every codec.
 * @type {(values: any[]) => any[]}
 */
export function reparse(values) {
  const text = JSON.stringify(values, (_, value) => (typeof value === 'bigint' ? `${value}n` : value));
  const revive = (_, value) =>
    typeof value === 'string' && /^-?\d+n$/.test(value) ? BigInt(value.slice(0, -1)) : value;
  return JSON.parse(text, /"-?\d+n"/.test(text) ? revive : undefined);
}

/**
 * A codec, and the values in its own form.
 * @type {(name: string, message: { type: any, values: any[] }) =>
 *   Promise<{ codec: import('./peers/forms.mjs').Codec, values: any[] }>}
 */
export async function codecOf(name, { type, values }) {
  const [peer, options = {}] = PEER_MODULES[name] ?? [undefined, OUR_OPTIONS[name]];
  const { makeCodec } = await import(peer ? `./peers/${peer}.mjs` : './tagwire.mjs');
  const codec = makeCodec(type, values, options);
  return { codec, values: codec.adapt ? reparse(values.map(codec.adapt)) : values };
}

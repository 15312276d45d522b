export type { Codec, CodecOptions } from './codec/codec.js';
export { PackError, UnpackError } from './codec/errors.js';
export * from './codec/text/index.js';
export { TagwireError } from './errors.js';
export * from './schema/index.js';

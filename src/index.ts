export { bytesCodec } from './codec/bytes-codec.js';
export type { Codec, CodecOptions } from './codec/codec.js';
export { PackError, UnpackError } from './codec/errors.js';
export { type IopOptions, iopCodec } from './codec/iop-codec.js';
export { type IvyCodec, type IvyOptions, ivyCodec } from './codec/ivy-codec.js';
export * from './codec/text/index.js';
export { TagwireError } from './errors.js';
export * from './schema/index.js';

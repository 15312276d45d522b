// Each format is loaded when its first codec is made, so that `import 'tagwire'` pays for neither.
import type { Infer, Input } from '../../schema/infer.js';
import type { Type } from '../../schema/types.js';
import type { JsonOptions, TextCodec, TextOptions } from './interface.js';

export type { JsonOptions, TextCodec, TextOptions };

/** Makes a codec that writes a struct, union or class as standard JSON, and reads that or IOP's extended JSON. */
export function jsonCodec<T extends Type, const Options extends JsonOptions = object>(
  type: T,
  options: Options = {} as Options,
): TextCodec<Infer<T, Options>, Input<T>> {
  const { createCodec } = require('./json/codec.js') as typeof import('./json/codec.js');
  return createCodec(type, options) as TextCodec<Infer<T, Options>, Input<T>>;
}

/** Makes a codec that writes a struct, union or class as block YAML, and reads YAML 1.2 with IOP's tags. */
export function yamlCodec<T extends Type, const Options extends TextOptions = object>(
  type: T,
  options: Options = {} as Options,
): TextCodec<Infer<T, Options>, Input<T>> {
  const { createCodec } = require('./yaml/codec.js') as typeof import('./yaml/codec.js');
  return createCodec(type, options) as TextCodec<Infer<T, Options>, Input<T>>;
}

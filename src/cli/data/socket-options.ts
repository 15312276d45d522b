import type { Address } from '../../index.js';
import type { TypeOptions } from '../type-options.js';
import type { Format } from './formats.js';

/** What `listen` and `send` both take. */
export interface SocketOptions extends TypeOptions, Address {
  readonly format: Format;
  readonly framing: 'length' | 'ivy';
}

// What the bytes of a capture mean, by its framing and by any types that are known.
import type { Codec } from '../codec/codec.js';
import type { IvyCodec } from '../codec/ivy-codec.js';
import type { Framing, Side, Wire } from './format.js';
import { Calls, type RpcTable } from './ichannel-calls.js';
import type { Interpreter } from './message.js';
import { ichannelMeasure, ivyMeasure, LENGTH_BYTES, lengthMeasure, Splitter } from './splitter.js';

export interface Dialect {
  readonly framing: Framing;
  readonly maxFrameBytes: number;
  /** Each connection needs its own of both. */
  splitter(from: Side): Splitter;
  interpreter(): Interpreter;
}

/** `tables` are by the side that calls. */
export function callDialect(tables: Partial<Record<Side, RpcTable>>, maxFrameBytes: number): Dialect {
  const measure = ichannelMeasure(maxFrameBytes);
  return {
    framing: 'ichannel',
    maxFrameBytes,
    splitter: () => new Splitter(measure),
    interpreter: () => new Calls(tables),
  };
}

/** `codecs` are by the side that sends. */
export function messageDialect(
  { framing, announcePort }: Wire,
  codecs: Partial<Record<Side, Codec>>,
  maxFrameBytes: number,
): Dialect {
  const headerBytes = framing === 'length' ? LENGTH_BYTES : 0;
  const measureOf = (codec: Codec | undefined) =>
    framing === 'length' ? lengthMeasure(maxFrameBytes) : codec && ivyMeasure(codec as IvyCodec, maxFrameBytes);
  const interpreter: Interpreter = {
    read: (from, frame) => ({ title: 'message', payload: frame.subarray(headerBytes), codec: codecs[from] }),
    note() {},
  };
  return {
    framing,
    maxFrameBytes,
    splitter: (from) => new Splitter(measureOf(codecs[from]), announcePort && from === 'client'),
    interpreter: () => interpreter,
  };
}

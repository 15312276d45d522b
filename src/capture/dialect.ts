// What the bytes of a capture mean, by its framing and by any types that are known.
import { compiledTypeOf } from '../codec/binary/binary-codec.js';
import type { Codec } from '../codec/codec.js';
import { ICHANNEL_FRAMING, type Framing as MessageFraming, toNativeFraming } from '../net/framing.js';
import { StreamFramer } from '../net/stream-framer.js';
import type { Side } from './format.js';
import type { Framing, Wire } from './framing.js';
import { Calls, type RpcTable } from './ichannel-calls.js';
import type { Interpreter } from './message.js';
import { Splitter } from './splitter.js';

export type MessageWire = Wire & { readonly framing: MessageFraming };

export interface Dialect {
  readonly framing: Framing;
  readonly maxFrameBytes: number;
  /** Each connection needs its own of both. */
  splitter(from: Side): Splitter;
  interpreter(): Interpreter;
}

/** `tables` are by the side that calls. */
export function callDialect(tables: Partial<Record<Side, RpcTable>>, maxFrameBytes: number): Dialect {
  return {
    framing: 'ichannel',
    maxFrameBytes,
    splitter: () => new Splitter(new StreamFramer(ICHANNEL_FRAMING, maxFrameBytes)),
    interpreter: () => new Calls(tables),
  };
}

/** `codecs` are by the side that sends. */
export function messageDialect(
  { framing, announcePort }: MessageWire,
  codecs: Partial<Record<Side, Codec>>,
  maxFrameBytes: number,
): Dialect {
  const native = toNativeFraming('framing', framing);
  function framerOf(codec: Codec | undefined): StreamFramer | undefined {
    if (framing !== 'ivy') return new StreamFramer(native, maxFrameBytes);
    return codec && new StreamFramer(native, maxFrameBytes, compiledTypeOf(codec));
  }
  const interpreter: Interpreter = {
    read: (from, { message }) => ({ title: 'message', payload: message, codec: codecs[from] }),
    note() {},
  };
  return {
    framing,
    maxFrameBytes,
    splitter: (from) => new Splitter(framerOf(codecs[from]), announcePort && from === 'client'),
    interpreter: () => interpreter,
  };
}

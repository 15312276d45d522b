// What the bytes of a capture mean, by its framing and by any schema that the user gives.

import type { Codec } from '../../codec/codec.js';
import type { IvyCodec } from '../../codec/ivy-codec.js';
import { invalidArgument } from '../../options.js';
import { formatFrom } from '../connection-options.js';
import { codecOf, type Format } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { type ModuleOptions, namedModule, namedType, schemaFrom, type TypeOptions } from '../type-options.js';
import type { Framing, Side, Wire } from './format.js';
import { Calls, type RpcTable, tableOf } from './ichannel-calls.js';
import type { Interpreter } from './message.js';
import { ichannelMeasure, ivyMeasure, LENGTH_BYTES, lengthMeasure, Splitter } from './splitter.js';

export interface DialectOptions extends TypeOptions, ModuleOptions {
  readonly framing?: Framing;
  readonly announcePort?: boolean;
  readonly format?: Format;
  readonly replyType?: string;
  readonly clientModule?: string;
  readonly maxFrameBytes?: number;
}

export interface Dialect {
  readonly framing: Framing;
  readonly maxFrameBytes: number;
  /** Each connection needs its own of both. */
  splitter(from: Side): Splitter;
  interpreter(): Interpreter;
}

export function checkWire({ framing, announcePort }: Wire): void {
  if (announcePort && framing === 'ichannel') throw invalidArgument('--announce-port is not for ichannel');
}

export async function dialectFrom(options: DialectOptions, recorded: Wire): Promise<Dialect> {
  const { framing = recorded.framing, announcePort = recorded.announcePort, maxFrameBytes = 2 ** 24 } = options;
  checkWire({ framing, announcePort });
  if (framing === 'ichannel') {
    const tables = await tablesFrom(options);
    const measure = ichannelMeasure(maxFrameBytes);
    return { framing, maxFrameBytes, splitter: () => new Splitter(measure), interpreter: () => new Calls(tables) };
  }
  const codecs = await codecsFrom(options, framing);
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

/** By the side that calls. */
async function tablesFrom(options: DialectOptions): Promise<Partial<Record<Side, RpcTable>>> {
  const { module, clientModule } = options;
  refuseOptions(options, ['type', 'replyType', 'format'], 'is not for ichannel, whose types come from --module');
  if ((options.schema ?? module ?? clientModule) === undefined) return {};
  const schema = await schemaFrom(options);
  return {
    client: tableOf(namedModule(schema, module)),
    service: clientModule === undefined ? undefined : tableOf(namedModule(schema, clientModule)),
  };
}

async function codecsFrom(options: DialectOptions, framing: Framing): Promise<Partial<Record<Side, Codec>>> {
  const { type, replyType = type } = options;
  refuseOptions(options, ['module', 'clientModule'], `is for ichannel, but the framing is ${framing}`);
  const format = formatFrom(options.format, framing);
  if ((options.schema ?? replyType) === undefined) return {};
  const schema = await schemaFrom(options);
  return {
    client: type === undefined ? undefined : codecOf(format, namedType(schema, type)),
    service: codecOf(format, namedType(schema, replyType)),
  };
}

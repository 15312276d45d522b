// Reads the flags by which `explain` and `replay` are told what the bytes of a capture mean.
import { callDialect, type Dialect, type MessageWire, messageDialect } from '../../capture/dialect.js';
import { type Framing, framingText, type Wire } from '../../capture/framing.js';
import type { RpcTable } from '../../capture/ichannel-calls.js';
import { invalidArgument } from '../../options.js';
import type { Module, Type } from '../../schema/types.js';
import { formatFrom } from '../connection-options.js';
import { codecOf, type Format } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { rpcsOf } from '../rpc/module-rpcs.js';
import { type ModuleOptions, namedModule, namedType, schemaFrom, type TypeOptions } from '../type-options.js';

export interface DialectOptions extends TypeOptions, ModuleOptions {
  readonly framing?: Framing;
  readonly announcePort?: boolean;
  readonly format?: Format;
  readonly replyType?: string;
  readonly clientModule?: string;
  readonly maxFrameBytes?: number;
}

interface Reading {
  readonly dialect: Dialect;
  /** Of all that the service may send. */
  readonly replyTypes: readonly Type[];
}

export function checkWire({ framing, announcePort }: Wire): void {
  if (announcePort && framing === 'ichannel') throw invalidArgument('--announce-port is not for ichannel');
}

export function readingFrom(options: DialectOptions, recorded: Wire): Promise<Reading> {
  const { framing = recorded.framing, announcePort = recorded.announcePort, maxFrameBytes = 2 ** 24 } = options;
  checkWire({ framing, announcePort });
  return framing === 'ichannel'
    ? callsFrom(options, maxFrameBytes)
    : messagesFrom(options, { framing, announcePort }, maxFrameBytes);
}

function tableOf(module: Module): RpcTable {
  return new Map(rpcsOf(module).map((rpc) => [rpc.method.command, rpc]));
}

async function callsFrom(options: DialectOptions, maxFrameBytes: number): Promise<Reading> {
  const { module, clientModule } = options;
  refuseOptions(options, ['type', 'replyType', 'format'], 'is not for ichannel, whose types come from --module');
  if ((options.schema ?? module ?? clientModule) === undefined)
    return { dialect: callDialect({}, maxFrameBytes), replyTypes: [] };
  const schema = await schemaFrom(options);
  const client = tableOf(namedModule(schema, module));
  const service = clientModule === undefined ? undefined : tableOf(namedModule(schema, clientModule));
  const replyTypes = [
    ...[...client.values()].flatMap(({ result, exception }) => [result, exception ?? []].flat()),
    ...[...(service?.values() ?? [])].map(({ args }) => args),
  ];
  return { dialect: callDialect({ client, service }, maxFrameBytes), replyTypes };
}

async function messagesFrom(options: DialectOptions, wire: MessageWire, maxFrameBytes: number): Promise<Reading> {
  const { type, replyType = type } = options;
  refuseOptions(
    options,
    ['module', 'clientModule'],
    `is for ichannel, but the framing is ${framingText(wire.framing)}`,
  );
  const format = formatFrom(options, wire.framing);
  if ((options.schema ?? replyType) === undefined)
    return { dialect: messageDialect(wire, {}, maxFrameBytes), replyTypes: [] };
  const schema = await schemaFrom(options);
  const client = type === undefined ? undefined : codecOf(format, namedType(schema, type));
  const reply = namedType(schema, replyType);
  return {
    dialect: messageDialect(wire, { client, service: codecOf(format, reply) }, maxFrameBytes),
    replyTypes: [reply],
  };
}

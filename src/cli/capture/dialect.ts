// Reads the flags by which `explain` and `replay` are told what the bytes of a capture mean.
import { callDialect, type Dialect, type MessageWire, messageDialect } from '../../capture/dialect.js';
import { type Framing, framingText, type Wire } from '../../capture/framing.js';
import type { RpcTable } from '../../capture/ichannel-calls.js';
import { rpcsIn } from '../../harness/service/rpcs.js';
import type { Module, Type } from '../../schema/types.js';
import { formatFrom, refuseIchannelPort } from '../connection.js';
import { codecOf, type Format } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { namedModule, namedType, schemaFrom } from '../schema-input.js';
import type { ModuleOptions, TypeOptions } from '../type-options.js';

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

export function readingFrom(options: DialectOptions, recorded: Wire): Reading {
  const { framing = recorded.framing, announcePort = recorded.announcePort, maxFrameBytes = 2 ** 24 } = options;
  refuseIchannelPort({ framing, announcePort });
  return framing === 'ichannel'
    ? callsFrom(options, maxFrameBytes)
    : messagesFrom(options, { framing, announcePort }, maxFrameBytes);
}

function tableOf(module: Module): RpcTable {
  return new Map(rpcsIn('--module', module).map((rpc) => [rpc.command, rpc]));
}

function callsFrom(options: DialectOptions, maxFrameBytes: number): Reading {
  const { module, clientModule } = options;
  refuseOptions(options, ['type', 'replyType', 'format'], 'is not for ichannel, whose types come from --module');
  if ((options.schema ?? module ?? clientModule) === undefined)
    return { dialect: callDialect({}, maxFrameBytes), replyTypes: [] };
  const schema = schemaFrom(options);
  const client = tableOf(namedModule(schema, module));
  const service = clientModule === undefined ? undefined : tableOf(namedModule(schema, clientModule));
  const replyTypes = [
    ...[...client.values()].flatMap(({ resultType, exceptionType }) => [resultType, exceptionType ?? []].flat()),
    ...[...(service?.values() ?? [])].map(({ argsType }) => argsType),
  ];
  return { dialect: callDialect({ client, service }, maxFrameBytes), replyTypes };
}

function messagesFrom(options: DialectOptions, wire: MessageWire, maxFrameBytes: number): Reading {
  const { type, replyType = type } = options;
  refuseOptions(
    options,
    ['module', 'clientModule'],
    `is for ichannel, but the framing is ${framingText(wire.framing)}`,
  );
  const format = formatFrom(options, wire.framing);
  if ((options.schema ?? replyType) === undefined)
    return { dialect: messageDialect(wire, {}, maxFrameBytes), replyTypes: [] };
  const schema = schemaFrom(options);
  const client = type === undefined ? undefined : codecOf(format, namedType(schema, type));
  const reply = namedType(schema, replyType);
  return {
    dialect: messageDialect(wire, { client, service: codecOf(format, reply) }, maxFrameBytes),
    replyTypes: [reply],
  };
}

// What `fuzz` and `bench` work on: a type in some formats and perhaps a service, or the RPCs of a service.
import type { Codec } from '../../codec/codec.js';
import { describeDifference, firstDifference } from '../../codec/same-value.js';
import { TagwireError } from '../../errors.js';
import type { Scope } from '../../harness/events/scope.js';
import type { WireOptions } from '../../harness/service/wire.js';
import type { Framing } from '../../net/framing.js';
import { aFunction, checkArgument } from '../../options.js';
import type { Module, Type } from '../../schema/types.js';
import { connectionFrom, formatFrom, hasAddress, refuseUnixOwnPort, refuseUnixTls, TLS_FLAGS } from '../connection.js';
import type { ConnectionFlags } from '../connection-options.js';
import { codecOf, type Format, usualFormats } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { namedModule, namedType, schemaFrom } from '../schema-input.js';
import type { ModuleOptions, TypeOptions } from '../type-options.js';
import type { ReportOptions } from './reported-run.js';
import { importUserModule } from './user-module.js';

export interface SubjectOptions extends TypeOptions, ModuleOptions, ReportOptions, ConnectionFlags {
  format?: Format;
  seed?: number;
  timeoutMs?: number;
  framing?: Framing;
  announcePort?: number | true;
  rpc?: string | string[];
  replyType?: string;
  echo?: boolean;
  check?: string;
}

export interface Service {
  readonly address: WireOptions;
  readonly format: Format;
  readonly codec: Codec;
  /** Undefined if it is that of the requests. */
  readonly reply: Codec | undefined;
  readonly check: ((request: unknown, reply: unknown) => unknown) | undefined;
}

/** There is a service only if the user names its address. `serviceOnly` are the command's own options for one. */
export async function subjectFrom<Options extends SubjectOptions>(
  options: Options,
  serviceOnly: readonly (keyof Options & string)[],
): Promise<{ type: Type; service?: Service }> {
  const { framing, announcePort, replyType } = options;
  const schema = schemaFrom(options);
  const type = namedType(schema, options.type);
  if (!hasAddress(options)) {
    refuseOptions(
      options,
      ['host', ...TLS_FLAGS, 'framing', 'announcePort', 'replyType', 'echo', 'check', ...serviceOnly],
      'needs --port or --path',
    );
    return { type };
  }
  refuseUnixOwnPort(options);
  const format = formatFrom(options, framing);
  const codec = codecOf(format, type);
  const reply = replyType === undefined ? undefined : codecOf(format, namedType(schema, replyType));
  return {
    type,
    service: {
      address: { ...connectionFrom(options, 'client'), framing, announcePort },
      format,
      codec,
      reply,
      check: await checkFrom(options),
    },
  };
}

export function isAboutRpcs({ module, rpc }: SubjectOptions): boolean {
  return module !== undefined || rpc !== undefined;
}

/** `notForRpcs` are the command's own options for a codec or for plain messages. */
export async function rpcServiceFrom<Options extends SubjectOptions>(
  options: Options,
  notForRpcs: readonly (keyof Options & string)[],
): Promise<{ module: Module; address: WireOptions; check: Service['check'] }> {
  refuseOptions(
    options,
    ['type', 'format', 'framing', 'announcePort', 'replyType', ...notForRpcs],
    'does not go with RPCs',
  );
  const address = connectionFrom(options, 'client');
  refuseUnixTls(address);
  return { module: namedModule(schemaFrom(options), options.module), address, check: await checkFrom(options) };
}

async function checkFrom({ echo, check }: SubjectOptions): Promise<Service['check']> {
  if (check === undefined) return echo ? requireSame : undefined;
  const exported = await importUserModule('--check', check);
  checkArgument(`--check: the default export of ${check}`, exported, aFunction);
  return exported as Service['check'];
}

export function requireSame(expected: unknown, actual: unknown): void {
  const difference = firstDifference(expected, actual);
  if (difference) throw new TagwireError('ERR_CHECK_FAILED', describeDifference(difference));
}

/** The codec of the given format, or else of each format that can carry the type. */
export function codecsFor(scope: Scope, type: Type, only: Format | undefined): [Format, Codec][] {
  if (only) return [[only, codecOf(only, type)]];
  return usualFormats(type).flatMap((format): [Format, Codec][] => {
    try {
      return [[format, codecOf(format, type)]];
    } catch (error) {
      if (!(error instanceof TagwireError) || error.code !== 'ERR_UNSUPPORTED_TYPE') throw error;
      scope.diagnostic(`${format} is left out: ${error.message}`);
      return [];
    }
  });
}

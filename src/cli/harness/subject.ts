// What `fuzz` and `bench` work on: a type in some formats, and perhaps a service.
import type { Codec } from '../../codec/codec.js';
import { TagwireError } from '../../errors.js';
import type { Scope } from '../../harness/events/scope.js';
import { describeDifference, firstDifference } from '../../harness/fuzz/same-value.js';
import { aFunction, checkArgument } from '../../options.js';
import type { Type } from '../../schema/types.js';
import {
  type Connection,
  type ConnectionFlags,
  connectionFrom,
  formatFrom,
  hasAddress,
  TLS_FLAGS,
} from '../connection-options.js';
import { codecOf, type Format, usualFormats } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { namedType, schemaFrom, type TypeOptions } from '../type-options.js';
import type { ReportOptions } from './reported-run.js';
import { importUserModule } from './user-module.js';

export interface SubjectOptions extends TypeOptions, ReportOptions, ConnectionFlags {
  format?: Format;
  seed?: number;
  timeoutMs?: number;
  framing?: 'length' | 'ivy';
  replyType?: string;
  echo?: boolean;
  check?: string;
}

export interface Service {
  readonly address: Connection & { framing?: 'length' | 'ivy' };
  readonly format: Format;
  readonly codec: Codec;
  readonly reply: Codec;
  readonly check: ((request: unknown, reply: unknown) => unknown) | undefined;
}

/** There is a service only if the user names its address. `serviceOnly` are the command's own options for one. */
export async function subjectFrom<Options extends SubjectOptions>(
  options: Options,
  serviceOnly: readonly (keyof Options & string)[],
): Promise<{ type: Type; service?: Service }> {
  const { framing, replyType } = options;
  const schema = await schemaFrom(options);
  const type = namedType(schema, options.type);
  if (!hasAddress(options)) {
    refuseOptions(
      options,
      ['host', ...TLS_FLAGS, 'framing', 'replyType', 'echo', 'check', ...serviceOnly],
      'needs --port or --path',
    );
    return { type };
  }
  const format = formatFrom(options, framing);
  const codec = codecOf(format, type);
  const reply = replyType === undefined ? codec : codecOf(format, namedType(schema, replyType));
  return {
    type,
    service: {
      address: { ...connectionFrom(options, 'client'), framing },
      format,
      codec,
      reply,
      check: await checkFrom(options),
    },
  };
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

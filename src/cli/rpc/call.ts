import { isatty } from 'node:tty';
import { type JsonOptions, jsonCodec } from '../../codec/text/index.js';
import { TagwireError } from '../../errors.js';
import { type Rpc, rpcNamed, rpcsIn, stubOf } from '../../harness/service/rpcs.js';
import { invalidArgument } from '../../options.js';
import { callFailed, RpcError, RpcException } from '../../rpc/errors.js';
import type { CallOptions } from '../../rpc/index.js';
import { streamsIn, streamsOut } from '../../rpc/methods.js';
import { allFields, isRecord, type TypeModel } from '../../schema/model.js';
import { decodeText, printable } from '../../schema/source-text.js';
import type { Type } from '../../schema/types.js';
import { readJsonLines } from '../data/json-lines.js';
import { inputName, readInput, relocated } from '../input.js';
import { print } from '../output.js';
import { namedModule, schemaFrom } from '../schema-input.js';
import type { ModuleOptions } from '../type-options.js';
import { type CalleeFlags, calleeFrom } from './callee.js';
import { headerFrom } from './header-flags.js';

interface CallFlags
  extends ModuleOptions,
    CalleeFlags,
    Pick<CallOptions, 'priority' | 'traced' | 'metadata'>,
    Pick<JsonOptions, 'style' | 'dialect'> {
  readonly timeoutMs: number;
  readonly isTimeoutGiven: boolean;
  readonly header?: Record<string, string>;
}

export async function call(words: readonly string[], flags: CallFlags): Promise<void> {
  const { connect, rest } = calleeFrom(words, flags);
  const [name, text] = rest;
  const module = namedModule(schemaFrom(flags), flags.module);
  const rpc = rpcNamed(rpcsIn('--module', module), name);
  const { priority, traced, metadata } = flags;
  const options = { priority, traced, metadata, header: flags.header && headerFrom(flags.header) };
  const reading = new AbortController();
  const args = streamsIn(rpc)
    ? readItems(rpc, text, flags, reading.signal)
    : await readArguments(rpc.argsType, text, flags);

  const deadline = performance.now() + flags.timeoutMs;
  const callee = await connect(module, flags.timeoutMs);
  const isEndless = rpc.stream && !flags.isTimeoutGiven;
  const timeoutMs = isEndless ? 0 : Math.max(1, Math.ceil(deadline - performance.now()));
  let loss: unknown;
  try {
    await printResults(rpc, stubOf(callee.rpc, rpc)(args, { ...options, timeoutMs }), flags);
  } catch (error) {
    if (isTimeout(error)) callee.destroy();
    throw explained(error, rpc, flags);
  } finally {
    reading.abort();
    loss = await callee.close();
  }
  // A clean close is the only sign that a one-way call was read.
  if (rpc.oneWay && loss) throw loss;
}

function hasFields(type: TypeModel): boolean {
  return isRecord(type) && (type.kind !== 'struct' || allFields(type).length > 0);
}

/** With none given, they come from standard input, unless that would be to wait for nothing. */
async function readArguments(type: Type, given: string | undefined, { dialect }: CallFlags): Promise<unknown> {
  const isPiped = given === '-' || (given === undefined && hasFields(type as TypeModel) && !isatty(0));
  const text = isPiped ? decodeText(await readInput('-'), inputName('-')) : (given ?? '');
  try {
    return jsonCodec(type, { dialect }).unpack(text.trim() === '' ? '{}' : text);
  } catch (error) {
    throw relocated(error, isPiped ? '-' : '<arguments>');
  }
}

function readItems(
  { name, argsType }: Rpc,
  given: string | undefined,
  { dialect }: CallFlags,
  signal: AbortSignal,
): AsyncIterable<unknown> {
  if (given === undefined || given === '-')
    return readJsonLines('-', jsonCodec(argsType, { dialect }), signal, { dialect });
  throw invalidArgument(`${name} takes a stream: give its items on standard input, one on each line`);
}

function jsonWriter(type: Type, { style }: CallFlags): (value: unknown) => string {
  const codec = jsonCodec(type, { style });
  return (value) => `${codec.pack(value ?? {})}`.trimEnd();
}

async function printResults(rpc: Rpc, outcome: unknown, flags: CallFlags): Promise<void> {
  const values = streamsOut(rpc) ? (outcome as AsyncIterable<unknown>) : [await outcome];
  if (rpc.oneWay) return;
  const asJson = jsonWriter(rpc.resultType, flags);
  for await (const value of values) await print(`${asJson(value)}\n`);
}

const isTimeout = (error: unknown): error is RpcError => error instanceof RpcError && error.status === 'TIMEDOUT';

function explained(error: unknown, { name, stream, exceptionType }: Rpc, flags: CallFlags): unknown {
  if (isTimeout(error)) {
    // The call itself knows only the part of the limit that connecting had left.
    const why = error.cause instanceof Error ? `: ${error.cause.message}` : '';
    return callFailed(name, 'TIMEDOUT', `no ${stream ? 'end' : 'reply'} within ${flags.timeoutMs} ms${why}`);
  }
  // The reason for a status is the peer's own text.
  if (error instanceof RpcError) return new TagwireError(error.code, printable(error.message));
  if (!(error instanceof RpcException && exceptionType)) return error;
  return new TagwireError(error.code, `${name}: EXN: ${jsonWriter(exceptionType, flags)(error.value)}`);
}

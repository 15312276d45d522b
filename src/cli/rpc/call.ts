import { isatty } from 'node:tty';
import { type Address, type JsonOptions, jsonCodec, TagwireError, type Type } from '../../index.js';
import { invalidArgument } from '../../options.js';
import { type CallOptions, type DialOptions, dial, RpcError, RpcException } from '../../rpc/index.js';
import { allFields, isRecord, type TypeModel } from '../../schema/model.js';
import { decodeText, printable } from '../../schema/source-text.js';
import type { Module } from '../../schema/types.js';
import {
  type ConnectionFlags,
  connectionFrom,
  hasAddress,
  parseAddress,
  refuseUnixTls,
} from '../connection-options.js';
import { inputName, readInput, relocated } from '../input.js';
import { type ModuleOptions, namedModule, schemaFrom } from '../type-options.js';
import { headerFrom } from './header-flags.js';
import { namedRpc, type TypedRpc } from './module-rpcs.js';

interface CallFlags
  extends ModuleOptions,
    ConnectionFlags,
    Pick<CallOptions, 'priority' | 'traced'>,
    Pick<JsonOptions, 'style' | 'dialect'> {
  readonly timeoutMs: number;
  readonly header?: Record<string, string>;
  readonly userVersion?: number;
}

type AnyStubs = Record<string, Record<string, (args: unknown, options: CallOptions) => Promise<unknown>>>;

const CLOSE_TIMEOUT_MS = 5000;

export async function call(words: readonly string[], flags: CallFlags): Promise<void> {
  const { address, name, text } = readWords(words, flags);
  const { timeoutMs, priority, traced, userVersion, style } = flags;
  const connection = connectionFrom({ ...flags, ...address }, 'client');
  refuseUnixTls(connection);
  const module = namedModule(await schemaFrom(flags), flags.module);
  const rpc = namedRpc(module, name);
  const header = flags.header && headerFrom(flags.header);
  const args = await readArguments(rpc.args, text, flags);
  const asJson = (type: Type, value: unknown) => `${jsonCodec(type, { style }).pack(value ?? {})}`.trimEnd();
  try {
    const dialing = { ...connection, userVersion, timeoutMs };
    const result = await callOnce(module, dialing, rpc, args, { priority, traced, header });
    if (!rpc.method.oneWay) process.stdout.write(`${asJson(rpc.result, result)}\n`);
  } catch (error) {
    // The reason for a status is the peer's own text.
    if (error instanceof RpcError) throw new TagwireError(error.code, printable(error.message));
    if (!(error instanceof RpcException && rpc.exception)) throw error;
    throw new TagwireError(error.code, `${rpc.method.name}: EXN: ${asJson(rpc.exception, error.value)}`);
  }
}

function readWords(words: readonly string[], flags: Address): { address: Address; name: string; text?: string } {
  const isFlagged = hasAddress(flags);
  const [name, text, surplus] = words.slice(isFlagged ? 0 : 1);
  if (name === undefined) throw invalidArgument('an address and an RPC are needed, as in localhost:7000 orders.place');
  if (isFlagged && surplus === undefined) return { address: {}, name, text };
  if (isFlagged || flags.host !== undefined)
    throw invalidArgument('give the address as an argument or by flags, not both');
  try {
    return { address: parseAddress(words[0]), name, text };
  } catch (error) {
    throw invalidArgument(`'${words[0]}' is no address. ${(error as Error).message}`);
  }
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

async function callOnce(
  module: Module,
  dialing: DialOptions & { timeoutMs: number },
  { method }: TypedRpc,
  args: unknown,
  options: CallOptions,
): Promise<unknown> {
  const deadline = performance.now() + dialing.timeoutMs;
  let loss: Error | undefined;
  const client = await dial(module, {
    ...dialing,
    connectTimeoutMs: dialing.timeoutMs,
    closeTimeoutMs: Math.min(dialing.timeoutMs, CLOSE_TIMEOUT_MS),
    reconnect: false,
    onClose(_peer, error) {
      loss = error;
    },
  });
  const timeoutMs = Math.max(1, Math.ceil(deadline - performance.now()));
  let result: unknown;
  try {
    const stub = (client.rpc as AnyStubs)[method.interfaceName][method.keys[0]];
    result = await stub(args, { ...options, timeoutMs });
  } catch (error) {
    if (!(error instanceof RpcError && error.status === 'TIMEDOUT')) throw error;
    client.destroy();
    // The call's own limit is what connecting had left.
    throw new RpcError('TIMEDOUT', error.message.replace(` within ${timeoutMs} ms`, ` within ${dialing.timeoutMs} ms`));
  } finally {
    await client.close();
  }
  // A clean close is the only sign that a one-way call was read.
  if (method.oneWay && loss) throw loss;
  return result;
}

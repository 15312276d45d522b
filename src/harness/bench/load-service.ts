import { TagwireError } from '../../errors.js';
import { aFunction, anInteger, checkArgument, checkOptions, invalidArgument, type Rule } from '../../options.js';
import { aCodec } from '../fuzz/options.js';
import type { FuzzCodec } from '../fuzz/target.js';
import { type Check, objectionTo } from '../service/check.js';
import { checkWire, obstacleFinder, WIRE_RULES, type WireOptions } from '../service/wire.js';
import { LOAD_RULES, type LoadOptions, type LoadResult, load } from './load.js';
import { openRequester, type Requester } from './requester.js';

export interface ServiceLoadOptions extends LoadOptions {
  /** How many connections the calls are spread over. Default 1. */
  connections?: number;
  /** Refuses a reply by throwing or by returning false, which counts as a failed call. Default: any will do. */
  check?: Check;
}

/** Where `loadService` finds the service, how it talks to it, and how hard it loads it. */
export interface LoadServiceOptions extends ServiceLoadOptions, WireOptions {
  /** The codec of the replies. Default: that of the requests. */
  reply?: FuzzCodec;
}

export const SERVICE_LOAD_RULES = { ...LOAD_RULES, connections: anInteger(1, 1000), check: aFunction };

export const someValues: Rule = {
  expected: 'a list that is not empty',
  accepts: (value) => Array.isArray(value) && value.length > 0,
};

/** Sends `values` in turn, over connections that `open` makes. `rpc` is for the check. */
export async function loadConnections(
  open: () => Promise<Requester>,
  values: readonly unknown[],
  { connections = 1, check, rate, timeMs, timeoutMs, scope }: ServiceLoadOptions,
  ...rpc: [] | [string]
): Promise<LoadResult> {
  const requesters: Requester[] = [];
  let hasResult = false;
  const call = async (index: number) => {
    const value = values[index % values.length];
    const reply = await requesters[index % connections].request(value);
    hasResult ||= reply !== undefined;
    const objection = check && reply !== undefined ? await objectionTo(check, value, reply, ...rpc) : undefined;
    if (objection !== undefined) throw new TagwireError('ERR_CHECK_FAILED', objection);
  };
  try {
    while (requesters.length < connections) requesters.push(await open());
    const result = await load(call, { rate, timeMs, timeoutMs, scope });
    if (check && !hasResult && result.answered > 0 && result.failed === 0) {
      throw new TagwireError('ERR_CHECK_FAILED', 'no call gave a result, so nothing was checked');
    }
    return result;
  } finally {
    await Promise.all(requesters.map((requester) => requester.close()));
  }
}

/**
 * Sends `values` in turn, at a fixed rate, to a service that answers each message in order. Values that the framing
 * cannot carry are left out. Rejects if it cannot connect, or with `ERR_CHECK_FAILED` if more replies come than
 * requests were sent.
 */
export async function loadService(
  codec: FuzzCodec,
  values: readonly unknown[],
  options: LoadServiceOptions,
): Promise<LoadResult> {
  checkArgument('loadService: codec', codec, aCodec);
  checkArgument('loadService: values', values, someValues);
  checkOptions('loadService', options, { ...SERVICE_LOAD_RULES, ...WIRE_RULES, reply: aCodec });
  checkWire('loadService', options);
  const obstacleTo = obstacleFinder(options);
  const obstacles = values.map((value) => obstacleTo(codec.pack(value as never)));
  const carried = values.filter((_, index) => obstacles[index] === undefined);
  if (carried.length === 0) throw invalidArgument(`the framing can carry none of the messages: ${obstacles[0]}`);
  if (carried.length < values.length) {
    options.scope?.diagnostic(`left out ${values.length - carried.length} messages that the framing cannot carry`);
  }
  return loadConnections(() => openRequester(options, codec, options.reply ?? codec), carried, options);
}

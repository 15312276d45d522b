import { aString, checkArgument, checkOptions } from '../../options.js';
import { dial } from '../../rpc/dial.js';
import { RpcException } from '../../rpc/errors.js';
import { streamsOut } from '../../rpc/methods.js';
import type { Module } from '../../schema/types.js';
import { type Rpc, rpcNamed, rpcsIn, stubOf } from '../service/rpcs.js';
import { SERVICE_ADDRESS_RULES, type ServiceAddress } from '../service/wire.js';
import type { LoadResult } from './load.js';
import { loadConnections, SERVICE_LOAD_RULES, type ServiceLoadOptions, someValues } from './load-service.js';
import type { Requester } from './requester.js';

/** Where `loadRpc` finds the service, and how hard it loads it. */
export interface LoadRpcOptions extends ServiceLoadOptions, ServiceAddress {}

/** A stream may have no end, so its call ends here. */
const MAX_STREAM_ITEMS = 1000;

async function itemsOf(stream: AsyncIterable<unknown>): Promise<unknown[]> {
  const items: unknown[] = [];
  for await (const item of stream) if (items.push(item) === MAX_STREAM_ITEMS) break;
  return items;
}

async function openCaller(
  module: Module,
  rpc: Rpc,
  { host, port, path, tls }: ServiceAddress,
  onError: (error: unknown) => void,
): Promise<Requester> {
  // The load has its own limit on waiting, and a lost connection must show.
  const client = await dial(module, { host, port, path, tls, timeoutMs: 0, reconnect: false });
  const stub = stubOf(client.rpc, rpc);
  return {
    request: (args) => (streamsOut(rpc) ? itemsOf(stub(args)) : stub(args)).catch(onError),
    close: async () => (client.callsInFlight + client.callsWaiting > 0 ? client.destroy() : client.close()),
  };
}

/**
 * Calls one RPC, such as `orders.place`, at a fixed rate, with each of `values` in turn as its arguments. A declared
 * exception counts as an answer, and any other error as a failed call. For a stream, a value or a reply is the list of
 * its items. Rejects if it cannot connect, or with `ERR_CHECK_FAILED` if `check` never got a result.
 */
export async function loadRpc(
  module: Module,
  name: string,
  values: readonly unknown[],
  options: LoadRpcOptions,
): Promise<LoadResult> {
  checkArgument('loadRpc: name', name, aString);
  checkArgument('loadRpc: values', values, someValues);
  checkOptions('loadRpc', options, { ...SERVICE_LOAD_RULES, ...SERVICE_ADDRESS_RULES });
  const rpc = rpcNamed(rpcsIn('loadRpc', module), name);
  let exceptions = 0;
  const onError = (error: unknown) => {
    if (!(error instanceof RpcException)) throw error;
    exceptions++;
  };
  const result = await loadConnections(() => openCaller(module, rpc, options, onError), values, options, rpc.name);
  // A refusal is often much quicker than the work, and would flatter the figures unseen.
  if (exceptions > 0)
    options.scope?.diagnostic(`${exceptions} of ${result.answered} answers were exceptions`, 'warning');
  return result;
}

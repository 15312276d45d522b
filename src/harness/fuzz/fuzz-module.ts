import { checkAddress } from '../../net/address.js';
import { aFunction, checkArgument, checkOptions, invalidArgument } from '../../options.js';
import { aListOfStrings } from '../../schema/builder/arguments.js';
import type { ModuleModel } from '../../schema/model.js';
import type { Module } from '../../schema/types.js';
import type { Scope } from '../events/scope.js';
import { aScope } from '../option-rules.js';
import { rpcNamed, rpcsIn } from '../service/rpcs.js';
import { SERVICE_ADDRESS_RULES, type ServiceAddress } from '../service/wire.js';
import { type FuzzFailure, fuzz } from './fuzz.js';
import { FUZZ_RULES, type FuzzOptions, timeoutOf } from './options.js';
import { needsOf, type SavedFlags } from './replay-needs.js';
import { calls } from './rpc/calls.js';
import { RpcProtocol } from './rpc/rpc-protocol.js';
import { LIFE_RULES, type LifeOptions } from './service/service-life.js';
import { ServiceTarget } from './service/service-target.js';

/** Where `fuzzModule` finds the service, which RPCs it calls, and how it judges their results. */
export interface FuzzModuleOptions extends Omit<FuzzOptions, 'format'>, ServiceAddress, LifeOptions {
  /** The RPCs to call, as in `orders.place`. Default: all. */
  rpcs?: readonly string[];
  /**
   * Refuses the result of a valid call by throwing or by returning false. A stream is given as a list of its items.
   * Default: any that unpacks will do.
   */
  check?(args: never, result: never, rpc: string): unknown;
}

const { format: _, ...COMMON_RULES } = FUZZ_RULES;
const RULES = { ...COMMON_RULES, ...SERVICE_ADDRESS_RULES, ...LIFE_RULES, rpcs: aListOfStrings, check: aFunction };

/**
 * Fuzzes the RPC service at an address, as tests of `scope`. SERVER_ERROR, a lost connection and a hang are failures. A
 * declared exception or any other status is an answer. Gives the failures, shrunk and saved.
 */
export function fuzzModule(scope: Scope, module: Module, options: FuzzModuleOptions): Promise<FuzzFailure[]> {
  return fuzzModuleWith(scope, module, options, {});
}

/**
 * `flags` are saved with each failure.
 * @internal
 */
export async function fuzzModuleWith(
  scope: Scope,
  module: Module,
  options: FuzzModuleOptions,
  flags: SavedFlags,
): Promise<FuzzFailure[]> {
  checkArgument('fuzzModule: scope', scope, aScope);
  const all = rpcsIn('fuzzModule', module);
  checkOptions('fuzzModule', options, RULES);
  checkAddress('fuzzModule', options);
  const { name } = module as ModuleModel;
  const chosen = options.rpcs?.map((rpc) => rpcNamed(all, rpc)) ?? all;
  if (chosen.length === 0) throw invalidArgument(`fuzzModule: there is no RPC of ${name} to call`);
  const protocol = new RpcProtocol(calls(chosen), module, all, { ...options, timeoutMs: timeoutOf(options) });
  const target = new ServiceTarget(protocol, options, scope.signal);
  const subject = {
    name,
    target,
    sequence: options.sequence,
    needs: needsOf(options),
    flags: { ...flags, module: name },
  };
  return fuzz(scope, subject, options);
}

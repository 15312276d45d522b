// A module's RPCs, as `fuzz` and `bench` call them.
import { invalidArgument } from '../../options.js';
import type { CallOptions } from '../../rpc/index.js';
import { type Method, methodsOf } from '../../rpc/methods.js';
import { t } from '../../schema/builder/t.js';
import type { ModuleModel } from '../../schema/model.js';
import { didYouMean } from '../../schema/suggest.js';
import type { Module, Type } from '../../schema/types.js';

export interface Rpc extends Method {
  /** Void is a struct with no fields here, as it is on the wire. */
  readonly argsType: Type;
}

/** It gives an async iterable if the results are a stream, and else a promise. */
export type Stub = (args: unknown, options?: CallOptions) => Promise<unknown> & AsyncIterable<unknown>;

const NOTHING = t.struct('void', {});

export function rpcsIn(caller: string, module: Module): Rpc[] {
  const methods = methodsOf(caller, module);
  return (module as ModuleModel).members.flatMap((member) =>
    (methods.get(member.name) ?? []).map((method, index) => {
      const { args } = member.interface.rpcs[index];
      return { ...method, argsType: args.kind === 'void' ? NOTHING : (args as Type) };
    }),
  );
}

/** `name` is as in `orders.place`, and may end with an alias. */
export function rpcNamed(rpcs: readonly Rpc[], name: string): Rpc {
  const found = rpcs.find(({ interfaceName, keys }) => keys.some((key) => name === `${interfaceName}.${key}`));
  if (found) return found;
  throw invalidArgument(
    `the module has no RPC '${name}'${didYouMean(
      name,
      rpcs.map((rpc) => rpc.name),
    )}`,
  );
}

export function stubOf(stubs: unknown, { interfaceName, keys }: Method): Stub {
  return (stubs as Record<string, Record<string, Stub>>)[interfaceName][keys[0]];
}

// A module's RPCs with their types, for tools that take them from a schema.
import { invalidArgument } from '../../options.js';
import type { CallOptions } from '../../rpc/index.js';
import { type Method, methodsOf } from '../../rpc/methods.js';
import { t } from '../../schema/builder/t.js';
import type { ModuleModel, TypeModel } from '../../schema/model.js';
import { didYouMean } from '../../schema/suggest.js';
import type { Module, Type } from '../../schema/types.js';

/** In its types, void is a struct with no fields, as it is on the wire. */
export interface Rpc extends Method {
  readonly argsType: Type;
  readonly resultType: Type;
  readonly exceptionType: Type | undefined;
}

/** It gives an async iterable if the results are a stream, and else a promise. */
export type Stub = (args: unknown, options?: CallOptions) => Promise<unknown> & AsyncIterable<unknown>;

const LISTED_NAMES = 20;
const NOTHING = t.struct('void', {});

function asRecord(type: TypeModel): Type {
  return type.kind === 'void' ? NOTHING : (type as Type);
}

export function rpcsIn(caller: string, module: Module): Rpc[] {
  const methods = methodsOf(caller, module);
  return (module as ModuleModel).members.flatMap((member) =>
    (methods.get(member.name) ?? []).map((method, index) => {
      const { args, result, exception } = member.interface.rpcs[index];
      return {
        ...method,
        argsType: asRecord(args),
        resultType: asRecord(result),
        exceptionType: exception && asRecord(exception),
      };
    }),
  );
}

/** `name` is as in `orders.place`, and may end with an alias. */
export function rpcNamed(rpcs: readonly Rpc[], name: string): Rpc {
  const namesOf = ({ interfaceName, keys }: Rpc) => keys.map((key) => `${interfaceName}.${key}`);
  const found = rpcs.find((rpc) => namesOf(rpc).includes(name));
  if (found) return found;
  const names = rpcs.flatMap(namesOf);
  const listed = names.slice(0, LISTED_NAMES).join(', ') + (names.length > LISTED_NAMES ? ', ...' : '');
  const hint = didYouMean(name, names) || `; it has ${listed || 'none'}`;
  throw invalidArgument(`the module has no RPC '${name}'${hint}`);
}

export function stubOf(stubs: unknown, { interfaceName, keys }: Method): Stub {
  return (stubs as Record<string, Record<string, Stub>>)[interfaceName][keys[0]];
}

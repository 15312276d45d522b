// A module's RPCs with their types, for commands that take them from a schema.
import { invalidArgument } from '../../options.js';
import { type Method, methodsOf } from '../../rpc/methods.js';
import { t } from '../../schema/builder/t.js';
import type { ModuleModel, RpcModel, TypeModel } from '../../schema/model.js';
import { didYouMean } from '../../schema/suggest.js';
import type { Module, Type } from '../../schema/types.js';

export interface TypedRpc {
  readonly method: Method;
  /** Void is a struct with no fields here, as it is on the wire. */
  readonly args: Type;
  readonly result: Type;
  readonly exception: Type | undefined;
}

const LISTED_NAMES = 20;
const NOTHING = t.struct('void', {});

function asRecord(type: TypeModel): Type {
  return type.kind === 'void' ? NOTHING : (type as Type);
}

export function rpcsOf(module: Module): TypedRpc[] {
  const methods = methodsOf('--module', module);
  return (module as ModuleModel).members.flatMap((member) =>
    (methods.get(member.name) ?? []).map((method, index) => {
      const { args, result, exception }: RpcModel = member.interface.rpcs[index];
      return { method, args: asRecord(args), result: asRecord(result), exception: exception && asRecord(exception) };
    }),
  );
}

/** `name` is as in `orders.place`, and may end with an alias. */
export function namedRpc(module: Module, name: string): TypedRpc {
  const known = new Map<string, TypedRpc>(
    rpcsOf(module).flatMap((rpc) => rpc.method.keys.map((key) => [`${rpc.method.interfaceName}.${key}`, rpc] as const)),
  );
  const found = known.get(name);
  if (found) return found;
  const names = [...known.keys()];
  const listed = names.slice(0, LISTED_NAMES).join(', ') + (names.length > LISTED_NAMES ? ', ...' : '');
  const hint = didYouMean(name, names) || `; it has ${listed || 'none'}`;
  throw invalidArgument(`${(module as ModuleModel).name} has no RPC '${name}'${hint}`);
}

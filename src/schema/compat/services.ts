import type { InterfaceModel, ModuleModel, RpcModel, TypeModel } from '../model.js';
import type { Comparison } from './comparison.js';
import { compareTypes } from './records.js';
import { Counterparts } from './tagged.js';

export function compareModules(comparison: Comparison, old: ModuleModel, next: ModuleModel): void {
  const counterparts = new Counterparts(comparison, next.members, old.members);
  for (const member of old.members) {
    const counterpart = counterparts.require(member, `${old.name}.${member.name}`, 'interface');
    if (counterpart) comparison.later(compareInterfaces, member.interface, counterpart.interface);
  }
}

export function compareInterfaces(comparison: Comparison, old: InterfaceModel, next: InterfaceModel): void {
  const counterparts = new Counterparts(comparison, next.rpcs, old.rpcs);
  for (const rpc of old.rpcs) {
    const where = `${old.name}.${rpc.name}`;
    const counterpart = comparison.ignores(rpc) ? undefined : counterparts.require(rpc, where, 'RPC');
    if (counterpart && !comparison.ignores(counterpart)) compareRpcs(comparison, where, rpc, counterpart);
  }
}

function kindOf({ stream }: RpcModel): string {
  return stream ? `a stream "${stream}"` : 'a plain call';
}

function compareRpcs(comparison: Comparison, where: string, old: RpcModel, next: RpcModel): void {
  const compare = (clause: string, from: TypeModel, to: TypeModel) => {
    // Void is an empty payload, and so is a struct without fields.
    const name = `${where} ${clause}`;
    const orEmpty = (type: TypeModel): TypeModel =>
      type.kind === 'void' ? { kind: 'struct', name, fields: [] } : type;
    compareTypes(comparison, name, orEmpty(from), orEmpty(to));
  };
  if (old.stream !== next.stream) comparison.breaks(where, `${kindOf(old)} became ${kindOf(next)}`);
  compare('in', old.args, next.args);
  if (old.oneWay !== next.oneWay)
    comparison.breaks(where, `the RPC ${next.oneWay ? 'no longer sends' : 'now sends'} a reply`);
  else compare('out', old.result, next.result);
  if (old.exception && next.exception) compare('throw', old.exception, next.exception);
  else if (old.exception) comparison.breaks(where, 'the exception was removed');
}

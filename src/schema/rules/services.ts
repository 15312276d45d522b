import { SCALARS } from '../brand.js';
import { isRecord, type ModuleMember, type ModuleModel, type RpcModel, type TypeModel, typeName } from '../model.js';
import { type Fail, Roster } from './members.js';

export type Clause = 'in' | 'out' | 'throw';

export interface RpcDraft extends Pick<RpcModel, 'name' | 'aliases' | 'doc' | 'attributes' | 'stream'> {
  readonly tag: number | undefined;
  readonly in: TypeModel | undefined;
  /** Null for a one-way RPC. */
  readonly out: TypeModel | null | undefined;
  readonly throw: TypeModel | undefined;
  readonly fail: Fail;
}

export interface MemberDraft extends Omit<ModuleMember, 'tag'> {
  readonly tag: number | undefined;
  readonly fail: Fail;
}

export const STREAM_KINDS = ['in', 'out', 'both'] as const;

const SUFFIXES = { in: 'Args', out: 'Res', throw: 'Exn' } as const;

/** The name of the struct that an inline list makes: `shop.Orders.placeArgs`. */
export function inlineStructName(interfaceName: string, rpcName: string, clause: Clause): string {
  return `${interfaceName}.${rpcName}${SUFFIXES[clause]}`;
}

export function assembleRpcs(drafts: readonly RpcDraft[]): RpcModel[] {
  const roster = new Roster();
  return drafts.map(({ in: args = SCALARS.void, out, throw: exception, fail, ...rpc }) => {
    if (out === undefined && !exception)
      fail(`'${rpc.name}' needs 'out' or 'throw'; 'out null' means that no reply is sent`);
    if (out === null && exception) fail(`'${rpc.name}' sends no reply ('out null'), so it cannot throw`);
    if (out === null && rpc.stream) fail(`'${rpc.name}' sends no reply ('out null'), so it cannot stream`);
    for (const type of [args, out, exception]) {
      if (type && type.kind !== 'void' && !isRecord(type)) {
        fail(`an RPC carries a struct, a union, a class, void or a list of fields, not ${typeName(type)}`);
      }
    }
    const tag = roster.add(rpc.name, rpc.tag, fail);
    for (const alias of rpc.aliases) roster.addName(alias, fail);
    return { ...rpc, tag, args, result: out ?? SCALARS.void, exception, oneWay: out === null };
  });
}

/** A module's members: the inherited ones, each once however it is reached, and then its own. */
export function assembleMembers(
  parents: readonly ModuleModel[],
  drafts: readonly MemberDraft[],
  fail: Fail,
): ModuleMember[] {
  if (new Set(parents).size < parents.length) fail('a parent module is named twice');
  const roster = new Roster();
  const inherited = [...new Set(parents.flatMap((parent) => parent.members))];
  for (const { name, tag } of inherited) roster.reserve(name, tag, fail);
  const own = drafts.map(({ fail: failHere, ...member }) => ({
    ...member,
    tag: roster.add(member.name, member.tag, failHere),
  }));
  return [...inherited, ...own];
}

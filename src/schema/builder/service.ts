import { anInteger, anObject, checkArgument, checkOptions, oneOf, type Rule } from '../../options.js';
import { brand, isInterface, isModule, isType } from '../brand.js';
import type { InterfaceModel, ModuleModel, RpcModel, TypeModel } from '../model.js';
import { MAX_TAG } from '../rules/members.js';
import {
  assembleMembers,
  assembleRpcs,
  type Clause,
  inlineStructName,
  type MemberDraft,
  type RpcDraft,
  STREAM_KINDS,
} from '../rules/services.js';
import type { Fields, Interface, InterfaceOf, Lazy, Module, ModuleOf, Type } from '../types.js';
import {
  aListOf,
  aListOfStrings,
  callerOf,
  DOC_RULES,
  type DocOptions,
  defineProperty,
  failIn,
  force,
  namedEntries,
} from './arguments.js';
import { struct } from './record.js';

/**
 * One RPC of `t.interface`. `in`, `out` and `throw` each take a type, or fields that then make a struct. One of `out`
 * and `throw` is needed.
 */
export interface RpcOptions extends DocOptions {
  /** The arguments. Default `t.void`. */
  readonly in?: Type | Fields;
  /** The result. `null` makes the RPC one-way: no reply is sent. */
  readonly out?: Type | Fields | null;
  /** The exception that a handler may throw to its caller. */
  readonly throw?: Type | Fields;
  /** Makes `in`, `out` or both a stream of such values. Default: neither. */
  readonly stream?: RpcModel['stream'];
  /** The RPC's number on the wire, from 1 to 32767. Default: the previous RPC's tag plus 1. */
  readonly tag?: number;
  /** Other names under which the RPC can be called and handled. */
  readonly aliases?: readonly string[];
}

interface TaggedInterface extends DocOptions {
  /** The result of `t.interface`. */
  readonly interface: Interface;
  /** The interface's number on the wire, from 1 to 32767. Default: the previous interface's tag plus 1. */
  readonly tag?: number;
}

/** The options of `t.module`. */
export interface ModuleOptions<Parents = readonly Module[]> extends DocOptions {
  /** Modules whose interfaces this one offers too. */
  readonly parents?: Parents;
}

type Rpcs = { readonly [name: string]: RpcOptions };
type Members = { readonly [name: string]: Interface | TaggedInterface };

const anInterface: Rule = { expected: 'the result of t.interface', accepts: isInterface };
const TAGGED_RULES = { ...DOC_RULES, tag: anInteger(1, MAX_TAG) };
const RPC_RULES: Record<keyof RpcOptions, Rule> = {
  ...TAGGED_RULES,
  in: anObject,
  out: { expected: 'a type, fields or null', accepts: (value) => typeof value === 'object' },
  throw: anObject,
  stream: oneOf(...STREAM_KINDS),
  aliases: aListOfStrings,
};

/** A set of RPCs, by name. */
export function interfaceOf<const Given extends Lazy<Rpcs>>(
  name: string,
  rpcs: Given,
  options: DocOptions = {},
): InterfaceOf<Given> {
  const caller = callerOf('interface', name);
  checkOptions(caller, options, DOC_RULES);
  const model: InterfaceModel = brand({ kind: 'interface', name, doc: options.doc, rpcs: [] });
  return defineProperty(model, 'rpcs', typeof rpcs === 'function', () => {
    const entries = namedEntries(`${caller}: the RPCs`, force<Rpcs>(rpcs));
    return assembleRpcs(entries.map(([rpcName, rpc]) => draftRpc(name, rpcName, rpc)));
  });
}

function draftRpc(interfaceName: string, name: string, rpc: RpcOptions): RpcDraft {
  const caller = `${callerOf('interface', interfaceName)}: ${name}`;
  checkOptions(caller, rpc, RPC_RULES);
  const payload = (clause: Clause): TypeModel | undefined => {
    const given = rpc[clause] ?? undefined;
    return given === undefined || isType(given) ? given : struct(inlineStructName(interfaceName, name, clause), given);
  };
  const { tag, aliases = [], doc, stream } = rpc;
  const out = rpc.out === null ? null : payload('out');
  const clauses = { in: payload('in'), out, throw: payload('throw') };
  return { name, tag, aliases, doc, ...clauses, ...(stream && { stream }), fail: failIn(caller) };
}

/** What a server offers: interfaces by name, each alone or as `{ interface, tag }`. */
export function moduleOf<Given extends Lazy<Members>, const Parents extends readonly Module[] = []>(
  name: string,
  members: Given,
  options: ModuleOptions<Parents> = {},
): ModuleOf<Given, Parents> {
  const caller = callerOf('module', name);
  checkOptions(caller, options, { ...DOC_RULES, parents: aListOf('modules', isModule) });
  const model: ModuleModel = brand({ kind: 'module', name, doc: options.doc, members: [] });
  return defineProperty(model, 'members', typeof members === 'function', () => {
    const entries = namedEntries(`${caller}: the interfaces`, force<Members>(members));
    const drafts = entries.map(([memberName, member]) => draftMember(`${caller}: ${memberName}`, memberName, member));
    return assembleMembers(options.parents ?? [], drafts, failIn(caller));
  });
}

function draftMember(caller: string, name: string, given: Interface | TaggedInterface): MemberDraft {
  const member = (anObject.accepts(given) && 'interface' in given ? given : { interface: given }) as TaggedInterface;
  checkArgument(caller, member.interface, anInterface);
  checkOptions(caller, member, { ...TAGGED_RULES, interface: anInterface });
  return { name, tag: undefined, ...member, fail: failIn(caller) };
}

// Interfaces and modules.
import { brand } from '../brand.js';
import { dependencyOrder } from '../dependency-order.js';
import type { InterfaceModel, ModuleModel, TypeModel } from '../model.js';
import { assembleFields } from '../rules/fields.js';
import {
  assembleMembers,
  assembleRpcs,
  type Clause,
  inlineStructName,
  type RpcDraft,
  STREAM_KINDS,
} from '../rules/services.js';
import { didYouMean } from '../suggest.js';
import { checkNode, findAttribute, namesGiven } from './attributes.js';
import { resolveFields, toDraft } from './compile-records.js';
import type { Types } from './compile-types.js';
import { circleEdge, type Entry, type Scope } from './scope.js';
import type { RpcNode } from './syntax.js';

/** Inheritance copies members, so without a bound a short file could ask for any amount of work. */
const MAX_INHERITED_MEMBERS = 1_000_000;
const STREAM = 'tagwire:stream';
const COMMENT = /\/\*.*?\*\/|\/\/[^\n]*/gs;
const PARAM = /[@\\]param ?\[([^\]\n]{0,40})\][ \t]*(\w+(?:, *\w+){0,100})?/g;

export function compileInterface(entry: Entry<'interface'>, types: Types): InterfaceModel {
  const rpcs = assembleRpcs(entry.node.rpcs.map((rpc) => draftRpc(rpc, entry, types)));
  return brand({ kind: 'interface', ...entry.declared, rpcs });
}

function draftRpc(node: RpcNode, { name: owner, scope }: Entry<'interface'>, types: Types): RpcDraft {
  const name = node.name.text;
  const fail = scope.source.failAt(node.name);
  const described = checkNode(scope.source, node, 'RPC');
  const payload = (clause: Clause): TypeModel | undefined => {
    const given = node.clauses[clause];
    if (given?.kind !== 'fields') return given?.kind === 'type' ? types.named(given.type, scope) : undefined;
    const fields = assembleFields('struct', resolveFields('struct', given.fields, scope, types).map(toDraft), fail);
    return brand({ kind: 'struct', name: inlineStructName(owner, name, clause), fields });
  };
  checkParamComments(node, scope);
  const { out } = node.clauses;
  const isOneWay = out?.kind === 'type' && out.type.text === 'null';
  const aliases = namesGiven(node, 'alias').map(({ text }) => text);
  return {
    name,
    ...described,
    ...streamOf(node, scope),
    tag: node.tag,
    aliases,
    in: payload('in'),
    out: isOneWay ? null : payload('out'),
    throw: payload('throw'),
    fail,
  };
}

/** A slip in one of our own attributes would otherwise leave the RPC a plain call. */
function streamOf(node: RpcNode, { source }: Scope): Pick<RpcDraft, 'stream'> {
  const stray = node.attributes.find(({ name }) => /^tagwire:/i.test(name) && name !== STREAM);
  if (stray) source.fail(stray.position, `an RPC has no attribute ${stray.name}${didYouMean(stray.name, [STREAM])}`);
  const attribute = findAttribute(node, STREAM);
  if (!attribute) return {};
  const written = attribute.value?.replace(COMMENT, '').trim();
  const stream = STREAM_KINDS.find((kind) => written === `"${kind}"`);
  return stream ? { stream } : source.fail(attribute.position, `${STREAM} takes "in", "out" or "both"`);
}

/** A doc comment's `@param[in] name` must name an argument, unless the clause is a type and so has no names. */
function checkParamComments({ doc = '', clauses, name }: RpcNode, { source }: Scope): void {
  const fail = source.failAt(name);
  const namesOf = new Map(
    (['in', 'out', 'throw'] as const).map((clause) => {
      const payload = clauses[clause];
      const fields = payload?.kind === 'fields' ? payload.fields : [];
      return [clause as string, payload?.kind === 'type' ? undefined : new Set(fields.map((field) => field.name.text))];
    }),
  );
  for (const [, directions, list = ''] of doc.matchAll(PARAM)) {
    const described = list.match(/\w+/g) ?? [];
    for (const direction of directions.split(',').map((one) => one.trim())) {
      if (!namesOf.has(direction)) fail(`the doc comment has @param[${directions}]; expected in, out or throw`);
      const known = namesOf.get(direction);
      if (!known) continue;
      const stray = described.find((argument) => !known.has(argument));
      if (stray)
        fail(
          `the doc comment describes '${stray}', which is no '${direction}' argument of ${name.text}${didYouMean(stray, known)}`,
        );
      if (new Set(described).size < described.length) fail('a @param of the doc comment names an argument twice');
    }
  }
}

export function compileModules(
  entries: readonly Entry<'module'>[],
  interfaces: ReadonlyMap<Entry, InterfaceModel>,
): Map<Entry, ModuleModel> {
  const modules = new Map<Entry, ModuleModel>();
  const parentEdges = ({ node, scope }: Entry<'module'>) =>
    node.parents.map((parent) =>
      circleEdge(scope.find(parent, ['module']), scope.source, parent, 'the module inherits from itself'),
    );
  let inherited = 0;
  for (const entry of dependencyOrder(entries, parentEdges)) {
    const { node, scope, declared } = entry;
    const fail = scope.source.failAt(node.name);
    const parents = parentEdges(entry).map(({ to }) => modules.get(to) as ModuleModel);
    for (const parent of parents) inherited += parent.members.length;
    if (inherited > MAX_INHERITED_MEMBERS)
      fail(`the modules inherit more than ${MAX_INHERITED_MEMBERS} interfaces in all`);
    const drafts = node.members.map((member) => ({
      name: member.name.text,
      tag: member.tag,
      doc: checkNode(scope.source, member, 'module member').doc,
      interface: interfaces.get(scope.find(member.interface, ['interface'])) as InterfaceModel,
      fail: scope.source.failAt(member.name),
    }));
    modules.set(entry, brand({ kind: 'module', ...declared, members: assembleMembers(parents, drafts, fail) }));
  }
  return modules;
}

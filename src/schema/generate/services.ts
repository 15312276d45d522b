// The declarations of interfaces and modules.
import type { InterfaceModel, ModuleModel, RpcModel } from '../model.js';
import { constant } from './declarations.js';
import { tagCode, typeCode } from './fields.js';
import type { Names } from './names.js';
import { block, inlineObject, literal, present } from './syntax.js';

export function interfaceDeclaration(model: InterfaceModel, names: Names): string {
  const rpcs = model.rpcs.map((rpc, index) => ({
    name: rpc.name,
    doc: rpc.doc,
    code: rpcCode(rpc, tagCode(model.rpcs, index), names),
  }));
  return constant(model, names, ` = t.interface(${literal(model.name)}, () => (${block(rpcs)}))`);
}

function rpcCode(rpc: RpcModel, tag: string | undefined, names: Names): string {
  const properties = present({
    tag,
    aliases: rpc.aliases.length > 0 && `${literal(rpc.aliases)} as const`,
    stream: rpc.stream && `${literal(rpc.stream)} as const`,
    in: typeCode(rpc.args, names),
    out: rpc.oneWay ? 'null' : typeCode(rpc.result, names),
    throw: rpc.exception && typeCode(rpc.exception, names),
  });
  return block(properties);
}

/** The constant's type has a name, which an editor shows in the types of clients and handlers. */
export function moduleDeclaration(model: ModuleModel, names: Names): string {
  const members = model.members.map(({ name, tag, interface: offered }) => ({
    name,
    code: inlineObject({ tag: literal(tag), interface: names.reference(offered) }),
  }));
  const annotations = model.members.map(({ name, doc, interface: offered }) => ({
    name,
    doc,
    code: `{ tag: number; interface: typeof ${names.reference(offered)} }`,
  }));
  const type = names.reference(model, '$Type');
  const definition = `: ${type} = t.module(${literal(model.name)}, () => (${block(members)}))`;
  const annotation = `export interface ${type} extends tagwire.ModuleOf<() => ${block(annotations, ';')}> {}`;
  return `${annotation}\n${constant(model, names, definition)}`;
}

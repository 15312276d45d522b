// The declarations of interfaces and modules.
import type { InterfaceModel, ModuleModel, RpcModel, TypeModel } from '../model.js';
import { constant } from './declarations.js';
import { fieldProperties, tagCode, typeCode } from './fields.js';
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
  const payload = (type: TypeModel) =>
    type.kind === 'struct' && !names.exportOf(type)
      ? block(fieldProperties(type.fields, names))
      : typeCode(type, names);
  const properties = present({
    tag,
    aliases: rpc.aliases.length > 0 && `${literal(rpc.aliases)} as const`,
    stream: rpc.stream && `${literal(rpc.stream)} as const`,
    in: payload(rpc.args),
    out: rpc.oneWay ? 'null' : payload(rpc.result),
    throw: rpc.exception && payload(rpc.exception),
  });
  return block(properties);
}

export function moduleDeclaration(model: ModuleModel, names: Names): string {
  const members = model.members.map(({ name, doc, tag, interface: offered }) => ({
    name,
    doc,
    code: inlineObject({ tag: literal(tag), interface: names.reference(offered) }),
  }));
  return constant(model, names, ` = t.module(${literal(model.name)}, () => (${block(members)}))`);
}

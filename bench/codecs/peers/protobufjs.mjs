// protobufjs's generated code, with 64-bit integers as numbers and no conversion of objects.
import protobuf from 'protobufjs';
import { protoOf } from './proto.mjs';

protobuf.util.Long = undefined;
protobuf.configure();

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root) {
  const { name, source, adapt } = protoOf(root);
  const Message = protobuf.parse(source, { keepCase: true }).root.lookupType(name);
  return { pack: (value) => Message.encode(value).finish(), unpack: (bytes) => Message.decode(bytes), adapt };
}

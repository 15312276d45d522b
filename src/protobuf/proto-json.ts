// Standard ProtoJSON for the command line. protobufjs does the work, and its messages meet ours as packed bytes.
import { type Namespace, Root, Type } from 'protobufjs';
import { toJson } from 'protobufjs/ext/protojson.js';
import { copyInto } from '../codec/arguments.js';
import type { Codec } from '../codec/codec.js';
import { PackError, UNNAMED, UnpackError } from '../codec/errors.js';
import { messageOf } from '../errors.js';
import type { StructType } from '../schema/model.js';
import { decodeText, lineAndColumn } from '../schema/source-text.js';
import { isGroup } from './language/compile-fields.js';
import type { ProtoFile } from './language/parse.js';
import { origins } from './origins.js';
import { readProtoJson } from './proto-json-input.js';
import { protobufCodec } from './protobuf-codec.js';

/** The parser lowers only the first letter of a group to name its field, but the standard lowers all. */
function nameGroups(scope: Namespace): void {
  for (const field of scope instanceof Type ? scope.fieldsArray.filter(isGroup) : [])
    Object.assign(field, { protoName: field.name.toLowerCase() });
  for (const inner of scope.nestedArray) if ('nestedArray' in inner) nameGroups(inner as Namespace);
}

function reflect(files: readonly ProtoFile[], name: string): Type {
  const root = new Root();
  for (const file of files) file.addTo(root);
  nameGroups(root);
  return root.resolveAll().lookupType(`.${name}`);
}

/** `JSON.stringify` would drop the sign of a negative zero, which ProtoJSON also reads as a string. */
function keepSign(_key: string, value: unknown): unknown {
  return Object.is(value, -0) ? '-0' : value;
}

/** `type` comes from `loadProto`. */
export function protoJsonCodec(type: StructType, isPretty: boolean): Codec {
  const binary = protobufCodec(type);
  const reflected = reflect(origins.get(type) as ProtoFile[], type.name);
  const fault = (error: unknown) => ({ typeName: type.name, path: '', reason: messageOf(error) });

  function pack(value: unknown): Buffer {
    const bytes = binary.pack(value);
    try {
      return Buffer.from(JSON.stringify(toJson(reflected, reflected.decode(bytes)), keepSign, isPretty ? 2 : 0));
    } catch (error) {
      throw new PackError({ ...fault(error), code: 'ERR_INVALID_VALUE' });
    }
  }

  function toBinary(input: Uint8Array): Uint8Array {
    const text = decodeText(input, UNNAMED);
    try {
      return reflected.encode(readProtoJson(reflected, text)).finish();
    } catch (error) {
      // Only a fault of syntax comes with its place.
      const isSyntax = error instanceof SyntaxError;
      const at = Number((isSyntax && /at position (\d+)/.exec(error.message)?.[1]) || 0);
      const code = isSyntax ? 'ERR_SYNTAX' : 'ERR_INVALID_VALUE';
      const position = { file: UNNAMED, ...lineAndColumn(text, at) };
      throw new UnpackError(
        { ...fault(error), code },
        Buffer.from(text),
        Buffer.byteLength(text.slice(0, at)),
        position,
      );
    }
  }

  const unpack = (input: Uint8Array): unknown => binary.unpack(toBinary(input));
  return {
    pack,
    unpack,
    packInto: (value, target, offset) => copyInto(pack(value), target, offset),
    packMany: (values) => values.map(pack),
    unpackMany: (inputs) => inputs.map(unpack),
  };
}

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadProto, protobufCodec } from 'tagwire/protobuf';
import { withClosures } from '../codec/support.mjs';
import { folderWith } from '../schema/fixtures.mjs';

export { hex } from '../codec/support.mjs';
export const fromHex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

export const SCHEMAS = fileURLToPath(new URL('schemas', import.meta.url));

/** Loads a file of package `p`, whose declarations start on line 2. */
export function loadText(declarations, { syntax = 'proto3', others = {}, ...options } = {}) {
  const head = `${/^\d/.test(syntax) ? 'edition' : 'syntax'} = "${syntax}"; package p;`;
  return loadProto(join(folderWith({ 'p.proto': `${head}\n${declarations}`, ...others }), 'p.proto'), options);
}

/** With closures there is no short path either, so C++ does everything. */
export const ENGINES = [
  { engine: 'generated code', make: protobufCodec },
  { engine: 'closures', make: withClosures(protobufCodec) },
];

export function varint(value) {
  const bytes = [];
  for (let rest = BigInt.asUintN(64, BigInt(value)); bytes.length === 0 || rest > 0n; rest >>= 7n) {
    bytes.push(Number(rest & 127n) | (rest > 127n ? 128 : 0));
  }
  return Buffer.from(bytes);
}

/** A length-delimited field. */
export function delimited(number, ...parts) {
  const content = Buffer.concat(parts);
  return Buffer.concat([varint(number * 8 + 2), varint(content.length), content]);
}

// The process of one library and one case.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import protobuf from 'protobufjs';
import { reparse } from '../codecs/contenders.mjs';
import { matches, VALUE_COUNT } from '../codecs/messages.mjs';
import { prepare } from '../codecs/timing.mjs';
import { caseOf } from './cases.mjs';
import { OURS, PEERS } from './contenders.mjs';

export { turn } from '../codecs/timing.mjs';

/** @type {<T>(list: T[]) => T[]} */
const repeated = (list) => Array.from({ length: VALUE_COUNT }, (_, index) => list[index % list.length]);

/**
 * Every library unpacks the same bytes, and packs its own form of what they hold.
 * @type {(name: string, caseName: string) => Promise<void>}
 */
export async function open(name, caseName) {
  const subject = caseOf(caseName);
  const codec = await (OURS[name] ?? PEERS[name])(subject);
  const { inputs, isBeyondJson } = subject;
  const same = (value) => value;
  const unpackAll = () => inputs.map((bytes) => (codec.plain ?? same)(codec.unpack(bytes)));
  const [plain, adapted] = [unpackAll(), unpackAll().map(codec.adapt ?? same)];
  const values = isBeyondJson || name === 'protobuf-es' ? adapted : reparse(adapted);
  const packed = values.map((value) => Buffer.from(codec.pack(value)));
  // pbf leaves out a required field that equals its default, which is forgiven.
  const lenient = readFileSync(subject.file, 'utf8').replaceAll('required ', 'optional ');
  const judge = protobuf.parse(lenient).root.resolveAll().lookupType(subject.typeName);
  const contentOf = (bytes) => judge.toObject(judge.decode(bytes), { longs: Number, defaults: true });
  assert.deepEqual(packed.map(contentOf), inputs.map(contentOf), `${name} changes ${caseName}`);
  prepare(codec, {
    toPack: repeated(values),
    toUnpack: repeated(inputs),
    isPacked: (bytes, index) => packed[index % inputs.length].equals(bytes),
    isUnpacked: (value, index) => matches(plain[index % inputs.length], value),
  });
}

// The code of pbf's own compiler, with one writer for all messages.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { PbfReader, PbfWriter } from 'pbf';
import { compile } from 'pbf/compile';
import { resolve } from 'pbf/resolve';
import { copying, SCRATCH_BYTES } from './forms.mjs';
import { protoOf } from './proto.mjs';

/** @type {import('./forms.mjs').MakeCodec} */
export function makeCodec(root) {
  const { name, source, adapt } = protoOf(root);
  const folder = mkdtempSync(`${tmpdir()}/tagwire-bench-`);
  try {
    writeFileSync(`${folder}/bench.proto`, source);
    return { ...codecOfFile(`${folder}/bench.proto`, name), adapt };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** @type {(file: string, name: string) => import('./forms.mjs').Codec} */
export function codecOfFile(file, name) {
  const { [`read${name}`]: read, [`write${name}`]: write } = compile(resolve(file));
  const writer = new PbfWriter(new Uint8Array(SCRATCH_BYTES));
  let reader;
  return {
    // finish() would shrink the writer to this message.
    ...copying((value) => {
      writer.pos = 0;
      write(value, writer);
      return writer.buf.subarray(0, writer.pos);
    }),
    unpack: (bytes) => read(new PbfReader(bytes)),
    unpackFrom(bytes, start, end) {
      if (reader?.buf !== bytes) reader = new PbfReader(bytes);
      reader.pos = start;
      return read(reader, end);
    },
  };
}

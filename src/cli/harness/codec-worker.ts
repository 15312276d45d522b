// The process in which `tagwire fuzz` runs a codec. It answers each request with the outcome.
import { messageOf } from '../../errors.js';
import { aCodec } from '../../harness/fuzz/fuzz.js';
import { callCodec, type Operation } from '../../harness/fuzz/fuzz-codec.js';
import type { FuzzCodec } from '../../harness/fuzz/target.js';
import { checkArgument } from '../../options.js';
import { codecOf, type Format } from '../data/formats.js';
import { type TypeOptions, typeFrom } from '../type-options.js';
import { importUserModule } from './user-module.js';

/** One of our formats, or a user's module. */
export type CodecSource = TypeOptions & ({ format: Format } | { codec: string });

async function makeCodec(source: CodecSource): Promise<FuzzCodec> {
  const type = await typeFrom(source);
  if ('format' in source) return codecOf(source.format, type);
  const exported = await importUserModule('--codec', source.codec);
  const codec = typeof exported === 'function' ? await exported(type) : exported;
  checkArgument(`--codec: what ${source.codec} gives`, codec, aCodec);
  return codec;
}

// The terminal's Ctrl-C reaches this process too, and would pass for a crash.
process.on('SIGINT', () => {});
makeCodec(JSON.parse(process.argv[2])).then(
  (codec) => {
    process.on('message', ([operation, input]: [Operation, unknown]) =>
      process.send?.(callCodec(codec, operation, input)),
    );
    process.send?.({});
  },
  (error) => process.send?.({ broke: messageOf(error) }),
);

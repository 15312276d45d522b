// The process in which `tagwire fuzz` runs a codec. It answers each request with the outcome. To screen a batch
// it draws the values itself, since sending them would cost more than trying them.
import { messageOf } from '../../errors.js';
import type { Batch } from '../../harness/fuzz/draws.js';
import { drawsOf } from '../../harness/fuzz/fuzz-codec.js';
import { aCodec } from '../../harness/fuzz/options.js';
import { CodecScreen, callCodec, type Operation, withoutStacks } from '../../harness/fuzz/round-trip.js';
import type { FuzzCodec } from '../../harness/fuzz/target.js';
import { checkArgument } from '../../options.js';
import type { Type } from '../../schema/types.js';
import { codecOf, type Format } from '../data/formats.js';
import { typeFrom } from '../schema-input.js';
import type { TypeOptions } from '../type-options.js';
import { importUserModule } from './user-module.js';

/** A user's module, or else one of our formats. With both, the format tells where the fields of a message are. */
export type CodecSource = TypeOptions & { format?: Format; codec?: string };

/** A screening has a batch only if it is the first of that batch. */
export type Request = [Operation, unknown] | ['screen', Batch | undefined, number];

async function makeCodec(source: CodecSource, type: Type): Promise<FuzzCodec> {
  if (source.codec === undefined) return codecOf(source.format as Format, type);
  const exported = await importUserModule('--codec', source.codec);
  const codec = typeof exported === 'function' ? await exported(type) : exported;
  checkArgument(`--codec: what ${source.codec} gives`, codec, aCodec);
  return codec;
}

async function serve(source: CodecSource): Promise<void> {
  const type = typeFrom(source);
  const codec = await makeCodec(source, type);
  const screen = new CodecScreen(codec, source.format ? codecOf(source.format, type) : {}, drawsOf(type));
  let batch: Batch;
  const answer = (request: Request) => {
    if (request[0] !== 'screen') return callCodec(codec, ...request);
    batch = request[1] ?? batch;
    return { result: withoutStacks(() => screen.run(batch, request[2])) };
  };
  process.on('message', (request: Request) => process.send?.(answer(request)));
  process.send?.({});
}

// The terminal's Ctrl-C reaches this process too, and would pass for a crash.
process.on('SIGINT', () => {});
serve(JSON.parse(process.argv[2])).catch((error) => process.send?.({ broke: messageOf(error) }));

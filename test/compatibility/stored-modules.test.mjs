// The modules that release 0.2 generated compile and run in every later one. Nothing under stored/ is ever edited.
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { loadSchema } from 'tagwire';
import { dial } from 'tagwire/rpc';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { compileProject, folderWith, ROOT } from '../schema/fixtures.mjs';

const stored = join(ROOT, 'test/compatibility/stored/0.2');
const project = folderWith({
  'src/main.ts': `
    import type { Codec } from 'tagwire';
    import { protobufCodec } from 'tagwire/protobuf';
    import { serve } from 'tagwire/rpc';
    import { Crate, type Crate$Input } from './crate.js';
    import { type Event$Input, type Events$watchArgs, Feed } from './feed.js';

    export const codec: Codec<Crate, Crate$Input> = protobufCodec(Crate);
    // @ts-expect-error: a dock is a number
    export const wrong = () => protobufCodec(Crate).pack({ place: { dock: 'A' } });

    async function* watch({ count }: Events$watchArgs): AsyncGenerator<Event$Input> {
      for (let at = 0; at < count; at++) yield { _class: 'feed.Trade', at, price: 5 };
    }
    export const start = () => serve(Feed, { events: { watch } }, { port: 0 });`,
});
let program;

beforeAll(() => {
  cpSync(join(stored, 'generated'), join(project, 'src'), { recursive: true });
  expect(compileProject(project)).toEqual({ status: 0, output: '' });
  program = createRequire(import.meta.url)(join(project, 'out/main.js'));
});

it('serves a stream from a module that was generated from a .iop file', async () => {
  const server = await program.start();
  onTestFinished(() => server.close());
  const client = await dial(loadSchema(join(stored, 'feed.iop')).module('feed.Feed'), { port: server.port });
  onTestFinished(() => client.close());
  const events = [];
  for await (const event of client.rpc.events.watch()) events.push(event);
  expect(events).toEqual([0n, 1n].map((at) => ({ _class: 'feed.Trade', at, price: 5 })));
});

it('packs and unpacks with a module that was generated from a .proto file', () => {
  const inner = { id: 0n, contents: new Map(), place: { shelf: 'b' }, weights: [] };
  const crate = { id: -2n, contents: new Map([['a', inner]]), place: { dock: 7 }, weights: [1.5] };
  const hex = ['0803', '12080a016112031a0162', '2507000000', '2a040000c03f'].join('');
  expect(program.codec.pack(crate).toString('hex')).toBe(hex);
  expect(program.codec.unpack(Buffer.from(hex, 'hex'))).toEqual(crate);
});

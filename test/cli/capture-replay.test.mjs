import { once } from 'node:events';
import { iopCodec, ivyCodec, listen, loadSchema } from 'tagwire';
import { dial, RpcException } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { framed, range } from '../support/frames.mjs';
import { withTimeLimit } from '../support/time-limits.mjs';
import { readRows } from '../support/vectors.mjs';
import { writeFiles } from '../text/support.mjs';
import {
  conversation,
  echoBytes,
  fileHeader,
  record,
  replay,
  replayHere,
  replied,
  saved,
  sent,
  serveBytes,
  startRecording,
} from './capture-support.mjs';
import { runHere, start } from './data-support.mjs';
import { DESK, office, serveOffice } from './rpc-support.mjs';

const SHOP = 'package shop; struct Line { string sku; uint quantity; }; struct Order { ulong id; Line[] lines; };';
const same = (text) => ({ status: 0, stdout: expect.stringContaining(text), stderr: '' });
const differs = (stderr) => ({ status: 1, stdout: '', stderr });
const frame = (hex) => framed(Buffer.from(hex, 'hex'));

describe('replay', () => {
  /** A capture of three orders and their echoes, in chunks that ignore the frames. */
  function shop(framing) {
    const schema = writeFiles({ 'shop.iop': SHOP })('shop.iop');
    const codec = (framing === 'ivy' ? ivyCodec : iopCodec)(loadSchema(schema).type('shop.Order'));
    const orders = range(3, (id) => codec.pack({ id, lines: [{ sku: 'A1', quantity: 2 }] }));
    const stream = framing === 'ivy' ? Buffer.concat(orders) : framed(...orders);
    const chunks = range(Math.ceil(stream.length / 7), (index) => stream.subarray(7 * index, 7 * index + 7));
    async function serve(change = (order) => order) {
      const server = await listen({
        port: 0,
        framing,
        codec,
        onMessage: (socket, order) => socket.send(change(order)),
      });
      onTestFinished(() => server.close());
      return server.port;
    }
    const file = saved(
      conversation(framing, ...chunks.map((chunk) => sent(chunk)), ...chunks.map((chunk) => replied(chunk))),
    );
    return { file, serve, typed: ['--schema', schema, '--type', 'shop.Order'] };
  }

  it.each([
    ['length', 'reply 2: byte 10: expected 02, got 03'],
    // Each order is an id, a count, "A1\0" and a quantity: 27 bytes.
    ['ivy', 'the replies: byte 53: expected 02'],
  ])('names the first difference by field, or by byte, with the framing %s', async (framing, byByte) => {
    const { file, serve, typed } = shop(framing);
    const [sound, changed] = [
      await serve(),
      await serve(({ id }) => ({ id, lines: [{ sku: 'A1', quantity: id > 0 ? 3 : 2 }] })),
    ];
    expect(await replayHere(file, sound, ...typed)).toEqual(same('1 connection, 3 replies'));
    expect(await replayHere(file, sound)).toEqual(same('no difference'));
    expect(await replayHere(file, changed, ...typed)).toEqual(
      differs('connection 1, reply 2: lines[0].quantity: expected 2, got 3\n'),
    );
    expect(await replayHere(file, changed)).toEqual(differs(expect.stringContaining(`connection 1, ${byByte}`)));
  });

  it.each([
    ['is silent', () => {}, /reply 1: it did not come within \d+ ms/],
    ['hangs up', (socket) => socket.end(), /reply 1: the service closed the connection instead/],
    ['stops in a frame', (socket) => socket.end(frame('8101').subarray(0, 5)), /instead, after 5 bytes of a frame/],
    ['says less', (socket) => socket.end(frame('81')), /reply 1: byte 1: expected 01, got the end/],
    [
      'says more',
      (socket) => socket.end(Buffer.concat([frame('8101'), frame('8101')])),
      /after 1 reply, got one more message/,
    ],
    ['never closes', (socket) => socket.write(frame('8101')), /did not close it/],
    ['speaks no frames', (socket) => socket.end('HTTP/1.1 400'), /reply 1: it cannot be read: a frame of \d+ bytes/],
  ])('reports a service that %s', async (_, behave, message) => {
    const file = saved(conversation('length', sent(frame('8101')), replied(frame('8101'))));
    const port = await serveBytes((socket) => socket.once('data', () => behave(socket)));
    const attempt = async (limitMs) =>
      expect(await replay(file, port, '--timeout-ms', limitMs)).toEqual(differs(expect.stringMatching(message)));
    await (message.source.includes('did not') ? withTimeLimit(200, attempt) : attempt(30_000));
  });

  it('takes two spellings of one value as the same, and names a reply that does not unpack', async () => {
    const { typed } = shop('length');
    const file = saved(conversation('length', replied(frame('8107'))));
    const saying = (hex) => serveBytes((socket) => socket.resume().end(frame(hex)));
    expect(await replayHere(file, await saying('a10700'), ...typed)).toEqual(same('1 reply'));
    expect(await replayHere(file, await saying(''), ...typed)).toEqual(
      differs(expect.stringMatching(/does not unpack: shop.Order: id: missing/)),
    );
  });

  it('keeps the recorded pace unless told to go flat out', async () => {
    const after = (timeMs) =>
      saved(
        conversation(
          'length',
          sent(frame('81')),
          replied(frame('81')),
          sent(frame('82'), { timeMs }),
          replied(frame('82'), { timeMs }),
        ),
      );
    let lastMs;
    const port = await serveBytes((socket) => echoBytes(socket).on('data', () => (lastMs = performance.now())));
    // Once the command's code is loaded, an unpaced replay takes a few milliseconds. A busy machine only adds to the time.
    expect(await replayHere(after(3_600_000), port)).toEqual(same('2 replies'));
    const startMs = performance.now();
    expect(await runHere(['replay', after(400), '--port', port])).toEqual(same('2 replies'));
    expect(lastMs - startMs).toBeGreaterThan(400);
  });

  it('sends nothing before the replies that were recorded ahead of it, on any connection', async () => {
    const second = { connection: 2 };
    const records = [
      record('open'),
      record('open', second),
      sent(frame('01')),
      replied(frame('01')),
      sent(frame('02'), second),
      replied(frame('02'), second),
    ];
    const steps = [];
    const port = await serveBytes((socket) =>
      socket
        .on('end', () => socket.end())
        .on('data', (chunk) => {
          steps.push(`asked ${chunk[4]}`);
          setTimeout(() => steps.push(`answered ${chunk[4]}`) && socket.write(chunk), 100);
        }),
    );
    expect(await replay(saved([fileHeader('length'), ...records, record('finish')]), port)).toEqual(
      same('2 connections'),
    );
    expect(steps).toEqual(['asked 1', 'answered 1', 'asked 2', 'answered 2']);
  });

  it('plays a capture as it arrives on a pipe, past the size of any one input', async () => {
    const port = await serveBytes(echoBytes);
    const { child, ended } = start(['replay', '-', '--port', port, '--fast']);
    const message = framed(Buffer.alloc(1_000_000, 'tagwire'));
    const exchange = Buffer.concat([sent(message), replied(message)]);
    for (const part of conversation('length', ...range(140, () => exchange))) {
      if (!child.stdin.write(part)) await once(child.stdin, 'drain');
    }
    child.stdin.end();
    expect(await ended).toEqual(same('140 replies'));
  });

  it('compares bytes from a frame that is past the limit', async () => {
    const file = saved(conversation('length', sent(frame('01020304')), replied(frame('01020305'))));
    expect(await replayHere(file, await serveBytes(echoBytes), '--max-frame-bytes', '3')).toEqual(
      differs('connection 1, the replies: byte 7: expected 05, got 04\n'),
    );
  });

  it('does not pass a capture with nothing in it', async () => {
    const file = saved([fileHeader('length'), record('finish')]);
    expect(await replay(file, await serveBytes(echoBytes))).toEqual(differs(`${file}: no connection to replay\n`));
  });
});

describe('replay --ignore', () => {
  const SCHEMA = `package shop;
    struct Line { ulong id; uint quantity; };
    class Note : 1 { }; class Dated : 2 : Note { long at; };
    struct Receipt { long? createdAt; Line[] lines; Note? note; };`;
  const receipt = (stamp, quantity = 2) => ({
    createdAt: stamp || undefined,
    lines: range(2, (index) => ({ id: stamp + index, quantity })),
    note: { _class: 'shop.Dated', at: stamp },
  });
  const ignoring = (...paths) => paths.flatMap((path) => ['--ignore', path]);

  async function against(reply, flags) {
    const schema = writeFiles({ 'shop.iop': SCHEMA })('shop.iop');
    const { pack } = iopCodec(loadSchema(schema).type('shop.Receipt'));
    const file = saved(conversation('length', replied(framed(pack(receipt(0))))));
    const port = await serveBytes((socket) => socket.resume().end(framed(pack(reply))));
    return replayHere(file, port, '--schema', schema, '--type', 'shop.Receipt', ...flags);
  }

  it('leaves out the fields that it names, and no others', async () => {
    const all = ignoring('createdAt', 'lines[*].id', 'note.at');
    expect(await against(receipt(70), all)).toEqual(same('1 reply'));
    expect((await against(receipt(70, 3), all)).stderr).toContain('lines[0].quantity: expected 2, got 3');
    expect((await against(receipt(70), ignoring('createdAt', 'lines[0].id'))).stderr).toContain(
      'lines[1].id: expected 1n, got 71n',
    );
  });

  it.each([
    ['createAt', "shop.Receipt has no field 'createAt'; did you mean 'createdAt'?"],
    ['lines.id', "a list needs [*] or an index before 'id'"],
    ['lines[', "expected a field's path"],
  ])('refuses the path %s', async (path, message) => {
    expect(await against(receipt(0), ignoring(path))).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
  });

  it('needs a schema', async () => {
    const result = await replayHere(saved(conversation('length')), await serveBytes(echoBytes), '--ignore', 'id');
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('--ignore needs --schema') });
  });
});

describe('replay of ichannel', () => {
  /** Answers `add` only once two calls are in, the one with `a` equal to `first` first. */
  function pairedAdd(first, sumOf = ({ a, b }) => a + b) {
    const waiting = [];
    return (args) =>
      new Promise((resolve) => {
        waiting[args.a === first ? 'unshift' : 'push'](() => resolve({ sum: sumOf(args) }));
        if (waiting.length === 2) for (const answer of waiting.splice(0)) answer();
      });
  }

  it('matches replies by slot, and ignores NOPs', async () => {
    const { port, file, stop } = await startRecording(
      (await serveOffice({ add: pairedAdd(1) })).port,
      '--framing',
      'ichannel',
    );
    const client = await dial(office, { port });
    await Promise.all([1, 2].map((a) => client.rpc.counter.add({ a }, { header: { login: 'ada' } })));
    await client.rpc.counter.divide({ a: 1, b: 0 }).catch(() => {});
    await client.close();
    await stop();
    const against = async (handlers, ...flags) =>
      replayHere(file, (await serveOffice({ add: pairedAdd(2), ...handlers })).port, ...flags);
    const wrongSum = () => ({ add: pairedAdd(2, ({ a }) => (a === 2 ? 0 : 11)) });
    expect(await against({}, ...DESK)).toEqual(same('3 replies'));
    expect(await against(wrongSum(), ...DESK)).toEqual(
      differs('connection 1, reply OK to counter.add, slot 2: sum: expected 12n, got 0n\n'),
    );
    expect(await against(wrongSum(), ...DESK, '--ignore', 'sum')).toEqual(same('3 replies'));
    expect(await against(wrongSum())).toEqual(
      differs('connection 1, reply OK to #2.#1, slot 2: byte 1: expected 0c, got 00\n'),
    );
    expect((await against({ divide: () => ({ quotient: 9 }) }, ...DESK)).stderr).toMatch(
      /reply EXN to counter.divide, slot (\d): got reply OK to counter.divide, slot \1: { quotient: 9 }/,
    );
    const divide = () => Promise.reject(new RpcException({ code: 1, reason: 'no' }));
    expect((await against({ divide }, ...DESK)).stderr).toContain("reason: expected 'division by zero', got 'no'");
  });

  it('compares the calls that a service makes to its client', async () => {
    const callingBack = (a) => serveOffice({ ping: (_, { peer }) => peer.rpcOf(office).counter.add({ a }) });
    const service = await callingBack(1);
    const { port, file, stop } = await startRecording(service.port, '--framing', 'ichannel');
    const client = await dial(office, {
      port,
      serves: { module: office, handlers: { counter: { add: () => ({ sum: 1 }) } } },
    });
    await client.rpc.counter.ping();
    await client.close();
    await stop();
    expect(await replay(file, service.port)).toEqual(same('2 replies'));
    expect(await replayHere(file, (await callingBack(5)).port, ...DESK, '--client-module', 'desk.Office')).toEqual(
      differs('connection 1, query counter.add, slot 1: a: expected 1, got 5\n'),
    );
  });

  it.each(['tcp/pipelined', 'tcp/keepalive-600ms-both', 'tcp/no-version-frame', 'tcp/unimplemented-async'])(
    'finds no difference from the C server in %s',
    async (name) => {
      const { steps } = readRows('iop/ichannel.jsonl').find(({ scenario }) => scenario === name);
      const records = steps.filter(({ hex }) => hex).map(({ from, hex }) => (from === 'client' ? sent : replied)(hex));
      expect(
        await replayHere(saved(conversation('ichannel', ...records)), (await serveOffice()).port, ...DESK),
      ).toEqual(same('no difference'));
    },
  );
});

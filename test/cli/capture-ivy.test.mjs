// Ivy's tcp.net on the command line. The other end is a plain `node:net` socket, so the bytes are checked too.
import { describe, expect, it } from 'vitest';
import { conversation, dialBytes, received, replay, sent, serveBytes, startRecording } from './capture-support.mjs';
import { finish, runHere, startServing, typed, until } from './data-support.mjs';

const POINT = typed('parts.Point');
const TCP_NET = ['--framing', 'ivy', '--announce-port'];
const LINE = '{"x":1,"y":2}\n';
const VALUE = '00000000000000010000000000000002';
const PORT_5991 = '67170000';
const SHOWN = /#1 client announces port 5991\n.*client: message, 16 bytes\n.* x +int +1\n.* y +int +2\n/s;

async function sink() {
  const heard = [];
  const port = await serveBytes(async (socket) => {
    heard.push({ from: socket.remotePort, hex: (await received(socket)).toString('hex') });
    socket.end();
  });
  return { port, heard };
}

describe("Ivy's tcp.net", () => {
  it('is spoken by send, with the given port or its own', async () => {
    const { port, heard } = await sink();
    for (const given of [['5991'], []]) {
      const words = ['send', ...POINT, '--port', port, ...TCP_NET, ...given];
      expect(await finish(words, LINE)).toMatchObject({ status: 0, stderr: '' });
    }
    const own = Buffer.alloc(4);
    own.writeUInt32LE(heard[1].from);
    expect(heard.map(({ hex }) => hex)).toEqual([PORT_5991 + VALUE, own.toString('hex') + VALUE]);
    expect((await runHere(['send', ...POINT, '--path', 'none', ...TCP_NET])).stderr).toContain(
      'a Unix socket has no port',
    );
  });

  it('is read by listen, which reports a peer that announces nothing', async () => {
    const { port, output, ended } = await startServing(['listen', ...POINT, '--port', '0', '--count', '1', ...TCP_NET]);
    dialBytes(port).end(VALUE, 'hex');
    await until(() => output.stderr.includes('are no port'));
    dialBytes(port).end(PORT_5991 + VALUE, 'hex');
    expect((await ended).stdout).toBe(LINE);
  });

  it('is recorded, explained and replayed', async () => {
    const service = await sink();
    const { port, file, stop } = await startRecording(service.port, ...TCP_NET);
    await received(dialBytes(port).end(PORT_5991 + VALUE, 'hex'));
    await stop();
    expect(await runHere(['explain', file, ...POINT])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(SHOWN),
    });
    expect(await replay(file, service.port, ...POINT)).toMatchObject({ status: 0, stderr: '' });
    expect(service.heard.map(({ hex }) => hex)).toEqual([PORT_5991 + VALUE, PORT_5991 + VALUE]);
  });

  it('is explained from a capture that does not say so, however the port is split', async () => {
    const explain = (...records) =>
      runHere(['explain', ...POINT, '--announce-port'], Buffer.concat(conversation('ivy', ...records)));
    expect((await explain(sent('67'), sent('1700'), sent(`00${VALUE}`))).stdout).toMatch(SHOWN);
    expect(await explain(sent(VALUE))).toMatchObject({ status: 1, stdout: expect.stringContaining('(0) are no port') });
  });
});

describe("Ivy's format with no --framing", () => {
  const WARNING = /^warning: .*give --framing ivy/;

  it.each([
    [['--format', 'ivy'], WARNING],
    [['--format', 'ivy128'], WARNING],
    [['--format', 'ivy', '--framing', 'length'], /^$/],
  ])('makes send warn, unless the length was asked for: %j', async (flags, stderr) => {
    const result = await runHere(['send', ...POINT, '--port', (await sink()).port, ...flags], LINE);
    expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(stderr) });
  });

  it('makes listen warn', async () => {
    const { output } = await startServing(['listen', ...POINT, '--port', '0', '--format', 'ivy']);
    expect(output.stderr).toMatch(WARNING);
  });
});

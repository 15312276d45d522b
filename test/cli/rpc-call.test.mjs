import { readFileSync } from 'node:fs';
import { RpcError } from 'tagwire/rpc';
import { describe, expect, it } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { plainServe } from '../support/sockets.mjs';
import { withTimeLimit } from '../support/time-limits.mjs';
import { SAVED_FORMS, writeFiles } from '../text/support.mjs';
import { finish, runHere, start, tlsFlags } from './data-support.mjs';
import { DESK, serveOffice } from './rpc-support.mjs';

const THREE = { status: 0, stdout: '{"sum":3,"unit":"pt"}\n', stderr: '' };
const ADD = ['counter.add', '{ a: 1, b: 2 }'];
const call = (words, input) => finish(['call', ...words, ...DESK], input);
const callHere = (words, input) => runHere(['call', ...words, ...DESK], input);
const failure = (status, message) => ({ status, stdout: '', stderr: expect.stringMatching(message) });

describe('call', () => {
  it('takes each form of a TCP address', async () => {
    const { port } = await serveOffice();
    for (const address of [[`localhost:${port}`], [`127.0.0.1:${port}`], [port], [`:${port}`], ['--port', port]]) {
      expect(await callHere([...address, ...ADD])).toEqual(THREE);
    }
  });

  it.each(process.platform === 'linux' ? ['stream', 'seqpacket'] : ['stream'])(
    'reaches a Unix %s socket',
    async (socketType) => {
      const path = writeFiles({})('socket');
      await serveOffice({}, { path, socketType });
      for (const address of [[path], [`unix:${path}`], ['--path', path]])
        expect(await callHere([...address, ...ADD])).toEqual(THREE);
    },
  );

  it('reads the arguments from standard input, however they were saved', async () => {
    const { port } = await serveOffice();
    const text = '// thé\n{ a: 1,\n b: 2 }\n';
    expect(await callHere([port, 'counter.add', '-'], text)).toEqual(THREE);
    for (const save of Object.values(SAVED_FORMS))
      expect(await callHere([port, 'counter.add'], save(text))).toEqual(THREE);
  });

  it('does not wait for input that an RPC has no use for', async () => {
    const { port } = await serveOffice();
    expect(await start(['call', port, 'counter.ping', ...DESK]).ended).toEqual({
      status: 0,
      stdout: '{}\n',
      stderr: '',
    });
  });

  it('prints 64-bit integers exactly, in the style asked for', async () => {
    const { port } = await serveOffice({ add: () => ({ sum: 2n ** 63n - 1n }) });
    expect((await callHere([port, ...ADD, '--style', 'minimal'])).stdout).toMatch(
      /^{"sum":"?9223372036854775807"?}\n$/,
    );
  });

  it('delivers a one-way call, and prints nothing', async () => {
    const heard = [];
    const { port } = await serveOffice({ notify: ({ text }) => void heard.push(text) });
    expect(await call([port, 'counter.notify', '{ text: "thé" }'])).toEqual({ status: 0, stdout: '', stderr: '' });
    expect(heard).toEqual(['thé']);
  });

  it('sends the header, the flags and the user version', async () => {
    let seen;
    const ping = (_, { header, priority, traced, peer }) => {
      seen = { header, priority, traced, version: peer.userVersion };
    };
    const { port } = await serveOffice({ ping });
    const fields = ['login=007', 'password=a=b', 'workspaceId=18446744073709551615', 'dealias=false', 'payload=5'];
    const flags = ['--priority', 'high', '--traced', '--user-version', '7'];
    await callHere([port, 'counter.ping', ...fields.flatMap((field) => ['--header', field]), ...flags]);
    const header = { login: '007', password: 'a=b', workspaceId: 2n ** 64n - 1n, dealias: false, payload: 5 };
    expect(seen).toMatchObject({ header, priority: 'high', traced: true, version: 7 });
  });

  it.each([
    [['counter.divide', '{a:1,b:0}'], /^counter.divide: EXN: {"code":1,"reason":"division by zero"}\n$/],
    [['counter.missing', '{a:1}'], /^counter.missing: UNIMPLEMENTED: .*\n$/],
    [['counter.whoami'], /^counter.whoami: SERVER_ERROR: .*\n$/],
    [['counter.book', '{seats:1}'], /^counter.book: INVALID: \?\[2Jfull\n$/],
    [['counter.book', '{seats:10}'], /^<arguments>:1:8: .*seats: .*@max\(9\)/],
    [['counter.add'], /^<stdin>:1:\d: .*a: missing/],
  ])('exits with 1 for %j', async (words, message) => {
    const { port } = await serveOffice({
      whoami: () => Promise.reject(new Error('secret')),
      book: () => Promise.reject(new RpcError('INVALID', '\x1b[2Jfull')),
    });
    expect(await call([port, ...words])).toEqual(failure(1, message));
  });

  it('gives up at the deadline, on a handler or on a handshake', async () => {
    const { port } = await serveOffice({ ping: () => new Promise(() => {}) }, { closeTimeoutMs: 0 });
    await withTimeLimit(300, async (limitMs) => {
      expect(await call([port, 'counter.ping', '--timeout-ms', limitMs])).toEqual(
        failure(1, `TIMEDOUT: no reply within ${limitMs} ms`),
      );
    });
    const silent = await plainServe();
    const address = `127.0.0.1:${silent.port}`;
    expect(await call([address, 'counter.ping', '--timeout-ms', '200'])).toEqual(failure(1, /200 ms/));
  });

  it('needs --module only where the schema has several', async () => {
    const { port } = await serveOffice();
    const path = writeFiles({ 'desk.iop': `${readFileSync(DESK[1])}\nmodule Annex { Counter counter; };` });
    const words = ['call', port, ...ADD, '--schema', path('desk.iop')];
    expect(await runHere(words)).toEqual(failure(2, /--module is needed.*desk.Office, desk.Annex/));
    expect(await runHere([...words, '--module', 'desk.Office'])).toEqual(THREE);
    expect(await runHere([...words, '--module', 'desk.Annex'])).toEqual(failure(1, /UNIMPLEMENTED/));
  });

  it('upgrades to TLS with pinned certificates, and says so when it is missing', async () => {
    const [server, client] = [certify('server', LOOPBACK), certify('client', LOOPBACK)];
    const { port } = await serveOffice({}, { tls: { ...server, pinnedCert: client.cert } });
    const pinning = (cert) => tlsFlags({ ...client, 'pinned-cert': cert });
    expect(await call([port, ...ADD, ...pinning(server.cert)])).toEqual(THREE);
    expect(await call([port, ...ADD, ...pinning(client.cert)])).toEqual(failure(1, /certificate/));
    expect(await call([port, ...ADD])).toEqual(failure(1, /requires TLS/));
  });

  it.each([
    [[], /an address and an RPC are needed/],
    [['nowhere', 'counter.ping'], /'nowhere' is no address/],
    [['localhost:65536', 'counter.ping'], /is no address/],
    [['tcp://localhost:1', 'counter.ping'], /is no address/],
    [['SOCKET', ...ADD, '--path', 'SOCKET'], /not both/],
    [['SOCKET', 'counter.pong'], /did you mean 'counter.ping'/],
    [['SOCKET', 'ping'], /it has counter.add, counter.divide/],
    [['SOCKET', 'counter.ping', '--header', 'user=ada'], /no field 'user'; the fields are login/],
    [['SOCKET', 'counter.ping', '--header', 'workspaceId=-1'], /--header: .*workspaceId/],
    [['SOCKET', 'counter.ping', '--header', 'dealias=yes'], /--header: .*dealias/],
    [['SOCKET', 'counter.ping', '--tls'], /no TLS on a Unix socket/],
  ])('refuses the usage %j', async (words, message) => {
    const socket = writeFiles({})('socket');
    expect(await callHere(words.map((word) => (word === 'SOCKET' ? socket : word)))).toEqual(failure(2, message));
  });
});

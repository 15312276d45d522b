import { createPrivateKey } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { SAVED_FORMS, writeFiles } from '../text/support.mjs';
import { finish, runHere, startServing, tlsFlags, typed, until } from './data-support.mjs';

const POINT = typed('parts.Point');
const LINE = '{"x":1,"y":2}\n';
const [server, client] = [certify('server', LOOPBACK), certify('client', LOOPBACK)];

describe('the TLS flags', () => {
  const echo = (texts) => startServing(['listen', ...POINT, '--port', '0', '--echo', ...tlsFlags(texts)]);
  const send = (port, flags, environment) =>
    finish(['send', ...POINT, '--port', port, '--replies', '1', ...flags], LINE, environment);
  const sendHere = (port, flags) => runHere(['send', ...POINT, '--port', port, '--replies', '1', ...flags], LINE);
  const ECHOED = { status: 0, stdout: LINE, stderr: '' };

  it("check the server's certificate and name", async () => {
    const { port } = await echo(server);
    const trusting = tlsFlags({ ca: server.cert });
    expect(await send(port, trusting)).toEqual(ECHOED);
    expect(await sendHere(port, ['--tls-insecure'])).toEqual(ECHOED);
    for (const flags of [['--tls'], [...trusting, '--tls-servername', 'other.test']]) {
      expect(await sendHere(port, flags)).toMatchObject({ status: 1, stderr: expect.stringMatching(/certificate/) });
    }
  });

  it("demand a client's certificate, whose key may be encrypted", async () => {
    const { port } = await echo({ ...server, ca: client.cert });
    const key = createPrivateKey(client.key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-128-cbc',
      passphrase: 'open',
    });
    const flags = tlsFlags({ cert: client.cert, key, ca: server.cert });
    expect(await send(port, flags, { TAGWIRE_TLS_PASSPHRASE: 'open' })).toEqual(ECHOED);
    expect(await send(port, tlsFlags({ ca: server.cert }))).toMatchObject({ status: 1, stdout: '' });
  });

  it('read PEM however it was saved', async () => {
    const { port } = await echo(server);
    for (const save of [...Object.values(SAVED_FORMS), (text) => text.replace(/^/gm, '  ')]) {
      const flags = tlsFlags({ 'pinned-cert': save(server.cert) });
      expect(await sendHere(port, flags)).toEqual(ECHOED);
    }
  });

  it.each([
    ['fuzz', '--runs', '3', '--seed', '1', '--timeout-ms', '30000'],
    ['bench', '--rate', '100', '--time-ms', '50', '--timeout-ms', '30000'],
  ])('serve %s too', async (...words) => {
    const { port, output } = await echo(server);
    const flags = [...POINT, '--port', port, '--echo', ...tlsFlags({ ca: server.cert })];
    expect(await finish([...words, ...flags], '', { TAGWIRE_METRICS_PATH: writeFiles({})('metrics') })).toMatchObject({
      status: 0,
    });
    await until(() => output.stdout.includes('{"x":'));
  });

  it('name what is missing or wrong', async () => {
    const listen = (flags) => runHere(['listen', ...POINT, '--port', '0', ...flags]);
    const usage = (text) => ({ status: 2, stderr: expect.stringMatching(text) });
    expect(await listen(['--tls'])).toMatchObject(usage(/--tls-cert and --tls-key are both needed/));
    expect(await listen(tlsFlags({ cert: server.key, key: server.cert }))).toMatchObject(
      usage(/--tls-cert: .* no certificate/),
    );
    expect(await runHere(['fuzz', ...POINT, '--tls-insecure'])).toMatchObject(
      usage(/--tls-insecure needs --port or --path/),
    );
  });
});

describe('usage', () => {
  it.each([
    ['convert', []],
    ['convert', ['--from', 'json', '--to', 'iop']],
    ['listen', ['--port', 'many']],
    ['send', []],
    ['call', ['--nonsense']],
    ['bench', []],
    ['metrics ls', ['--limit', '0']],
  ])('has one form of error, for %s %j', async (command, words) => {
    const form = new RegExp(`^error: .*\\nSee 'tagwire ${command} --help'.\\n$`);
    expect(await runHere([...command.split(' '), ...words])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(form),
    });
  });

  it.each(['listen', 'send', 'call', 'record', 'replay', 'fuzz', 'bench'])(
    'lists the shared flags for %s',
    async (command) => {
      const shared = /--host <host>.*--port <port>.*--path <path>.*TLS:\n {2}--tls .*--tls-pinned-cert <file>/s;
      expect(await runHere([command, '--help'])).toMatchObject({ status: 0, stdout: expect.stringMatching(shared) });
    },
  );
});

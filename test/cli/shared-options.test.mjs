import { createPrivateKey } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { certify, LOOPBACK } from '../support/certificates.mjs';
import { SAVED_FORMS, writeFiles } from '../text/support.mjs';
import { finish, run, startServing, tlsFlags, typed } from './data-support.mjs';

const POINT = typed('parts.Point');
const LINE = '{"x":1,"y":2}\n';
const [server, client] = [certify('server', LOOPBACK), certify('client', LOOPBACK)];

describe('the TLS flags', () => {
  const echo = (texts) => startServing(['listen', ...POINT, '--port', '0', '--echo', ...tlsFlags(texts)]);
  const send = (port, flags, environment) =>
    finish(['send', ...POINT, '--port', port, '--replies', '1', ...flags], LINE, environment);
  const ECHOED = { status: 0, stdout: LINE, stderr: '' };

  it("check the server's certificate and name", async () => {
    const { port } = await echo(server);
    const trusting = tlsFlags({ ca: server.cert });
    expect(await send(port, trusting)).toEqual(ECHOED);
    expect(await send(port, ['--tls-insecure'])).toEqual(ECHOED);
    for (const flags of [['--tls'], [...trusting, '--tls-servername', 'other.test']]) {
      expect(await send(port, flags)).toMatchObject({ status: 1, stderr: expect.stringMatching(/certificate/) });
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
      expect(await send(port, tlsFlags({ 'pinned-cert': save(server.cert) }))).toEqual(ECHOED);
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
    expect(output.stdout).toContain('{"x":');
  });

  it('name what is missing or wrong', () => {
    const listen = (flags) => run(['listen', ...POINT, '--port', '0', ...flags]);
    const usage = (text) => ({ status: 2, stderr: expect.stringMatching(text) });
    expect(listen(['--tls'])).toMatchObject(usage(/--tls-cert and --tls-key are both needed/));
    expect(listen(tlsFlags({ cert: server.key, key: server.cert }))).toMatchObject(
      usage(/--tls-cert: .* no certificate/),
    );
    expect(run(['fuzz', ...POINT, '--tls-insecure'])).toMatchObject(usage(/--tls-insecure needs --port or --path/));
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
  ])('has one form of error, for %s %j', (command, words) => {
    const form = new RegExp(`^error: .*\\nSee 'tagwire ${command} --help'.\\n$`);
    expect(run([...command.split(' '), ...words])).toMatchObject({ status: 2, stderr: expect.stringMatching(form) });
  });

  it.each(['listen', 'send', 'call', 'record', 'replay', 'fuzz', 'bench'])(
    'lists the shared flags for %s',
    (command) => {
      const shared = /--host <host>.*--port <port>.*--path <path>.*TLS:\n {2}--tls .*--tls-pinned-cert <file>/s;
      expect(run([command, '--help'])).toMatchObject({ status: 0, stdout: expect.stringMatching(shared) });
    },
  );
});

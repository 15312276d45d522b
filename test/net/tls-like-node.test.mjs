import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import tls from 'node:tls';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { AUTHORITY, certify, hashedFileOf, LOOPBACK, withTrust } from '../support/certificates.mjs';
import { faultProxy } from '../support/fault-proxy.mjs';
import { HOST, range } from '../support/frames.mjs';
import { dial, pair, rejection, scratchPath, serve, until, watchPlain } from '../support/sockets.mjs';
import { asClients, asServers } from '../support/tls-verdicts.mjs';

const issuer = certify('authority', AUTHORITY);
const ca = issuer.cert;
const server = certify('server', LOOPBACK, { issuer });
const stranger = certify('stranger', LOOPBACK);
const CUT_ENTRY = `${stranger.cert.slice(0, 200)}\n`;
const UNKNOWN_ISSUER = 'UNABLE_TO_VERIFY_LEAF_SIGNATURE';
const SELF_SIGNED = 'DEPTH_ZERO_SELF_SIGNED_CERT';
const WRONG_NAME = 'ERR_TLS_CERT_ALTNAME_INVALID';
const WRONG_VERSION = 'ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION';
const NO_AGREEMENT = expect.stringMatching(/^ERR_SSL_.*ALERT_HANDSHAKE_FAILURE$/);

const both = (verdict) => ({ node: verdict, ours: verdict });

function saved(name, text) {
  const path = scratchPath(name);
  writeFileSync(path, text);
  return path;
}

function setDefaults(defaults) {
  const before = Object.fromEntries(Object.keys(defaults).map((name) => [name, tls[name]]));
  onTestFinished(() => void Object.assign(tls, before));
  Object.assign(tls, defaults);
}

describe('a certificate', () => {
  const middle = certify('middle', AUTHORITY, { issuer });
  const through = (signer) => {
    const { key, cert } = certify('leaf', LOOPBACK, { issuer: signer });
    return { key, cert: cert + signer.cert };
  };
  const forged = certify('forged', LOOPBACK, { issuer: certify('authority', AUTHORITY) });

  it.each([
    ['that signs itself', stranger, ca, SELF_SIGNED],
    ['of an unknown authority', server, stranger.cert, UNKNOWN_ISSUER],
    ["of an authority that is not among Node's", server, undefined, UNKNOWN_ISSUER],
    ['with an unknown root', through(issuer), stranger.cert, 'SELF_SIGNED_CERT_IN_CHAIN'],
    ['with a chain that leads nowhere', through(middle), stranger.cert, 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY'],
    ['trusted only halfway', through(middle), middle.cert, 'UNABLE_TO_GET_ISSUER_CERT'],
    ['signed by no authority', through(server), ca, 'INVALID_PURPOSE'],
    ['that has expired', certify('old', LOOPBACK, { issuer, days: 0 }), ca, 'CERT_HAS_EXPIRED'],
    ['with several faults', certify('old', 'subjectAltName=DNS:a.test', { days: 0 }), ca, 'CERT_HAS_EXPIRED'],
    ['signed with another key', forged, ca, 'CERT_SIGNATURE_FAILURE'],
    ['of another address', certify('far', 'subjectAltName=IP:127.0.0.2', { issuer }), ca, WRONG_NAME],
    ['of a TRUSTED CERTIFICATE', server, withTrust(ca, true), 'connects'],
    ['of a TRUSTED CERTIFICATE that is no root', through(middle), withTrust(middle.cert, true), 'connects'],
    ['of a TRUSTED CERTIFICATE that rejects servers', server, withTrust(ca, false), 'INVALID_PURPOSE'],
    ['listed before a damaged entry', server, ca + CUT_ENTRY, 'connects'],
    ['listed after a damaged entry', server, stranger.cert + CUT_ENTRY + ca, UNKNOWN_ISSUER],
    ['listed in the text after a damaged one', server, [CUT_ENTRY, ca], 'connects'],
    ['listed after a byte order mark', server, Buffer.from(`\ufeff${ca}`), 'connects'],
  ])('%s gets the verdict of node:tls', async (_, identity, trusted, verdict) => {
    expect(await asClients(identity, { ca: trusted })).toEqual(both(verdict));
  });

  it.each([
    ['DNS:SHOP.test', 'shop.TEST', true],
    ['DNS:shop.test.', 'shop.test', true],
    ['DNS:*.shop.test', 'a_b.shop.test', true],
    ['DNS:*.a_b.test', 'a.a_b.test', true],
    ['DNS:a*z.shop.test', 'abz.shop.test', true],
    ['DNS:a*a.shop.test', 'aa.shop.test', true],
    ['DNS:a*a.shop.test', 'a.shop.test', false],
    ['DNS:a*z.shop.test', 'bz.shop.test', false],
    ['DNS:a*z.shop.test', 'ab.shop.test', false],
    ['DNS:*.shop.test', 'shop.test', false],
    ['DNS:*.shop.test', 'a.shop.test.evil', false],
    ['DNS:*.test', 'shop.test', false],
    ['DNS:*.test.', 'shop.test', false],
    ['DNS:**.shop.test', 'a*.shop.test', false],
    ['DNS:a.*.test', 'a.shop.test', false],
    ['DNS:xn--*.shop.test', 'xn--a.shop.test', false],
    ['DNS:shop..test', 'shop..test', false],
    ['DNS:shop.test\0.evil', 'shop.test', false],
    ['DNS:shop.test', 'common.test', false],
    ['IP:127.0.0.1', 'common.test', true],
  ])('for %j and the name common.test, asked for %s, passes: %s', async (names, servername, passes) => {
    const identity = certify('common.test', `subjectAltName=${names}`, { issuer });
    expect(await asClients(identity, { ca, servername })).toEqual(both(passes ? 'connects' : WRONG_NAME));
  });

  it('may be a TRUSTED CERTIFICATE in cert and pinnedCert too', async () => {
    const cert = withTrust(server.cert, true);
    const { near } = await pair({ tls: { pinnedCert: cert } }, { tls: { ...server, cert } });
    expect(near.socket.peerCertificate.subject).toBe('CN=server');
  });

  it.each([
    [{ ca }, stranger, SELF_SIGNED],
    [{ ca }, {}, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE'],
    [{ pinnedCert: ca }, stranger, 'CERT_REJECTED'],
  ])("of a client is refused with a code in the server's error %#", async (trust, identity, code) => {
    const { port, errors } = await serve({ tls: { ...server, ...trust } });
    watchPlain(tls.connect({ host: HOST, port, ca, ...identity }));
    expect(await until(() => errors[0])).toMatchObject({ code: 'ERR_TLS', cause: { code } });
  });
});

describe("Node's defaults", () => {
  const TLS12 = { maxVersion: 'TLSv1.2' };
  const TLS11 = { minVersion: 'TLSv1.1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' };
  const AES = 'TLS_AES_128_GCM_SHA256';

  it.each([
    [{}, { ...TLS12, ciphers: 'ECDHE-ECDSA-AES128-SHA256' }, 'connects'],
    [{ DEFAULT_MIN_VERSION: 'TLSv1.3' }, { ...TLS12, minVersion: 'TLSv1.2' }, WRONG_VERSION],
    [{ DEFAULT_MAX_VERSION: 'TLSv1.2' }, { minVersion: 'TLSv1.3', maxVersion: 'TLSv1.3' }, WRONG_VERSION],
    [{ DEFAULT_MIN_VERSION: 'TLSv1.1', DEFAULT_CIPHERS: TLS11.ciphers }, TLS11, 'connects'],
    [{ DEFAULT_CIPHERS: TLS11.ciphers }, TLS11, WRONG_VERSION],
    [{ DEFAULT_CIPHERS: 'ECDHE+CHACHA20' }, { ...TLS12, ciphers: 'ECDHE+AESGCM' }, NO_AGREEMENT],
    [{ DEFAULT_CIPHERS: AES }, { ciphers: AES }, 'connects'],
    [{ DEFAULT_CIPHERS: AES }, { ciphers: 'TLS_AES_256_GCM_SHA384' }, NO_AGREEMENT],
    [{ DEFAULT_CIPHERS: AES }, { ...TLS12, ciphers: 'HIGH' }, WRONG_VERSION],
    [{ DEFAULT_ECDH_CURVE: 'P-384' }, { ecdhCurve: 'X25519' }, NO_AGREEMENT],
  ])('%j, with a peer that has %j, hold on both sides', async (defaults, peer, verdict) => {
    setDefaults(defaults);
    expect(await asClients({ ...server, ...peer }, { ca })).toEqual(both(verdict));
    expect(await asServers(server, { ca, ...peer })).toEqual(both(verdict));
  });

  it('set the security level that our own key must meet', async () => {
    setDefaults({ DEFAULT_CIPHERS: 'HIGH:@SECLEVEL=4' });
    expect(() => tls.createServer(server)).toThrow('key too small');
    expect((await rejection(serve({ tls: server }))).cause.code).toBe('ERR_SSL_EE_KEY_TOO_SMALL');
  });

  it('let no server pass without a certificate', async () => {
    setDefaults({ DEFAULT_CIPHERS: 'HIGH:@SECLEVEL=0' });
    const anonymous = { ...TLS12, ciphers: 'AECDH-AES256-SHA:@SECLEVEL=0' };
    expect(await asClients(anonymous, { ca })).toEqual(both('UNABLE_TO_GET_ISSUER_CERT'));
    expect((await asClients(anonymous, { pinnedCert: server.cert })).ours).toBe('UNABLE_TO_GET_ISSUER_CERT');
  });

  it('give way to minVersion', async () => {
    setDefaults({ DEFAULT_MIN_VERSION: 'TLSv1.3' });
    const minVersion = 'TLSv1.2';
    expect(await asClients({ ...server, ...TLS12, minVersion }, { ca, minVersion })).toEqual(both('connects'));
  });

  it.each([
    ['DEFAULT_MIN_VERSION', 'TLSv1.3'],
    ['DEFAULT_MIN_VERSION', 'constructor'],
    ['DEFAULT_CIPHERS', 'NO-SUCH-CIPHER'],
    ['DEFAULT_CIPHERS', ''],
    ['DEFAULT_ECDH_CURVE', 'no-such-curve'],
  ])('are named where %s is %j and cannot work', async (name, value) => {
    const { port } = await serve({ tls: server });
    setDefaults({ [name]: value });
    expect((await rejection(dial({ port, tls: TLS12 }))).message).toContain(`Node's tls.${name}`);
  });

  it('do not turn off a pin, an explicit check or the check of a server', async () => {
    vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
    onTestFinished(() => void vi.unstubAllEnvs());
    const { port, errors } = await serve({ tls: { ...server, ca } });
    await dial({ port, tls: { ...stranger, pinnedCert: server.cert } });
    expect((await until(() => errors[0])).cause.code).toBe(SELF_SIGNED);
    expect((await rejection(dial({ port, tls: { pinnedCert: ca } }))).cause.code).toBe('CERT_REJECTED');
    expect((await rejection(dial({ port, tls: { rejectUnauthorized: true } }))).code).toBe('ERR_TLS');
  });
});

describe('a process', () => {
  const PROGRAM = fileURLToPath(new URL('programs/tls-verdicts.mjs', import.meta.url));

  /** Each case has the `verdict` that both must give. */
  async function check({ flags = [], env, inWorker }, cases) {
    const args = [...flags, PROGRAM, JSON.stringify({ cases, inWorker })];
    const { stdout } = await promisify(execFile)(process.execPath, args, { env: { ...process.env, ...env } });
    expect(JSON.parse(stdout)).toEqual(cases.map(({ verdict }) => both(verdict)));
  }

  const trustsOnlyTheAuthority = [
    { server, verdict: 'connects' },
    { server: stranger, verdict: SELF_SIGNED },
    // A node:tls server completes its chain from what the process trusts.
    { server, client: { ca: stranger.cert }, verdict: 'SELF_SIGNED_CERT_IN_CHAIN' },
  ];

  it('with --use-openssl-ca trusts SSL_CERT_FILE, also in a worker', async () => {
    const env = { SSL_CERT_FILE: saved('ca.pem', ca) };
    await check({ flags: ['--use-openssl-ca'], env, inWorker: true }, trustsOnlyTheAuthority);
  });

  it('with --use-openssl-ca in NODE_OPTIONS trusts SSL_CERT_DIR', async () => {
    const SSL_CERT_DIR = dirname(saved(hashedFileOf('authority'), ca));
    await check({ env: { NODE_OPTIONS: '--use-openssl-ca', SSL_CERT_DIR } }, trustsOnlyTheAuthority);
  });

  it('trusts NODE_EXTRA_CA_CERTS as it was at the start, up to a damaged entry', async () => {
    await check({ env: { NODE_EXTRA_CA_CERTS: saved('extra.pem', ca + CUT_ENTRY) } }, [
      ...trustsOnlyTheAuthority,
      { server: stranger, env: { NODE_EXTRA_CA_CERTS: saved('late.pem', stranger.cert) }, verdict: SELF_SIGNED },
    ]);
  });

  it('follows --tls-min-v1.3, --tls-cipher-list and NODE_TLS_REJECT_UNAUTHORIZED', async () => {
    await check({ flags: ['--tls-min-v1.3', '--tls-cipher-list=TLS_AES_128_GCM_SHA256:HIGH'] }, [
      { server: { ...server, minVersion: 'TLSv1.2', maxVersion: 'TLSv1.2' }, client: { ca }, verdict: WRONG_VERSION },
      { server: { ...server, ciphers: 'TLS_AES_256_GCM_SHA384' }, client: { ca }, verdict: NO_AGREEMENT },
      { server: stranger, env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' }, verdict: 'connects' },
    ]);
  });

  const hasSystemCa = process.platform === 'linux' && process.allowedNodeEnvironmentFlags.has('--use-system-ca');

  it.runIf(hasSystemCa)("with --use-system-ca trusts the system's authorities", async () => {
    await check({ flags: ['--use-system-ca'], env: { SSL_CERT_FILE: saved('ca.pem', ca) } }, trustsOnlyTheAuthority);
  });

  it.runIf(tls.setDefaultCACertificates)('follows each call of tls.setDefaultCACertificates', async () => {
    await check({ flags: ['--use-openssl-ca'], env: { SSL_CERT_FILE: saved('ca.pem', ca) } }, [
      { server, verdict: 'connects' },
      { server, defaultCa: [], verdict: UNKNOWN_ISSUER },
      { server: stranger, defaultCa: [stranger.cert], verdict: 'connects' },
    ]);
  });
});

describe('a server that asks for certificates', () => {
  /** What it says to a client. TLS 1.2 has the names in the clear. */
  async function handshakeOf(authorities) {
    const { port, accepted } = await serve({ tls: { ...stranger, ca: authorities } });
    const heard = [];
    const alter = (bytes) => heard.push(bytes) && bytes;
    const proxy = await faultProxy(port, () => ({ down: { alter } }));
    const options = { ...server, ca: stranger.cert, maxVersion: 'TLSv1.2' };
    await once(watchPlain(tls.connect({ host: HOST, port: proxy.port, ...options })).socket, 'secureConnect');
    await accepted();
    return Buffer.concat(heard).toString('latin1');
  }

  it('names its authorities', async () => {
    expect(await handshakeOf([ca, certify('second-root', AUTHORITY).cert])).toMatch(/authority.*second-root/s);
  });

  it('names none where TLS has no room for them all', async () => {
    const { cert } = certify('x'.repeat(2000), AUTHORITY);
    expect(await handshakeOf([ca, ...range(35, () => cert)])).not.toContain('authority');
  });
});

it('takes one tls object on both sides, each ignoring what is for the other', async () => {
  const shared = { ...server, ca, requestCert: true, servername: 'localhost' };
  const { near, far } = await pair({ tls: shared }, { tls: shared });
  expect([near, far].map(({ socket }) => socket.peerCertificate.subject)).toEqual(['CN=server', 'CN=server']);
});

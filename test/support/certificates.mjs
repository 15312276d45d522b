// Keys and certificates that last one test run. node:crypto signs but cannot issue, so the DER of RFC 5280 is here.
import { createHash, generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';

export const AUTHORITY = 'basicConstraints=critical,CA:true';
export const LOOPBACK = 'subjectAltName=DNS:localhost,IP:127.0.0.1,IP:::1';

const DAY_MS = 86_400_000;
const hex = (digits) => Buffer.from(digits, 'hex');

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.of(tag, ...length), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (digits) => der(0x06, hex(digits));
const TRUE = der(0x01, [0xff]);
const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const commonName = (name) => sequence(der(0x31, sequence(oid('550403'), der(0x0c, name))));
const utcTime = (ms) => der(0x17, new Date(ms).toISOString().replace(/^\d\d|[-:T]|\.\d+/g, ''));

function addressBytes(address) {
  if (!address.includes(':')) return address.split('.').map(Number);
  const [head, tail = ''] = address.split('::').map((half) => half.replace(/[^:]+:?/g, padGroup));
  return hex(head.padEnd(32 - tail.length, '0') + tail);
}

function padGroup(group) {
  return group.replace(':', '').padStart(4, '0');
}

function encodeExtension(extension) {
  if (extension === AUTHORITY) return sequence(oid('551d13'), TRUE, der(0x04, sequence(TRUE)));
  const names = /^subjectAltName=(.+)/.exec(extension)[1].split(',');
  const encode = (name) => (name.startsWith('IP:') ? der(0x87, addressBytes(name.slice(3))) : der(0x82, name.slice(4)));
  return sequence(oid('551d11'), der(0x04, sequence(...names.map(encode))));
}

/**
 * Gives `{ key, cert }` in PEM. `extension` is AUTHORITY, or a list of names like LOOPBACK. With no `issuer`, the
 * certificate signs itself. With 0 `days`, it has expired.
 */
export function certify(name, extension, { issuer, days = 2 } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', {
    namedCurve: 'prime256v1',
    publicKeyEncoding: { type: 'spki', format: 'der' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
  });
  const signed = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1], randomBytes(8)),
    ECDSA_WITH_SHA256,
    commonName(issuer ? new X509Certificate(issuer.cert).subject.slice('CN='.length) : name),
    sequence(utcTime(Date.now() - DAY_MS), utcTime(Date.now() + days * DAY_MS - 60_000)),
    commonName(name),
    publicKey,
    der(0xa3, sequence(encodeExtension(extension))),
  );
  const signature = der(0x03, [0], sign('sha256', signed, issuer?.key ?? privateKey));
  return { key: privateKey, cert: new X509Certificate(sequence(signed, ECDSA_WITH_SHA256, signature)).toString() };
}

/** The `tls` options of a server on loopback, and of a client that trusts it. */
export function loopbackTls() {
  const server = certify('server', LOOPBACK);
  return { server, client: { ca: server.cert } };
}

/** OpenSSL's TRUSTED CERTIFICATE, which says that it is, or is not, to be trusted for servers. */
export function withTrust(cert, isTrusted) {
  const uses = der(isTrusted ? 0x30 : 0xa0, oid('2b06010505070301'));
  const lines = Buffer.concat([new X509Certificate(cert).raw, sequence(uses)])
    .toString('base64')
    .match(/.{1,64}/g);
  return ['-----BEGIN TRUSTED CERTIFICATE-----', ...lines, '-----END TRUSTED CERTIFICATE-----\n'].join('\n');
}

/** The file in which OpenSSL looks for an authority in a folder of them. `name` is short and in lower case. */
export function hashedFileOf(name) {
  const hash = createHash('sha1').update(commonName(name).subarray(2)).digest();
  return `${hash.subarray(0, 4).reverse().toString('hex')}.0`;
}

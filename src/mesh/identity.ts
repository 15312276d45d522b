// Hosts know each other by the fingerprints of certificates that they make themselves, so there are no files to share.
import { generateKeyPairSync, randomBytes, sign, X509Certificate } from 'node:crypto';
import type { TlsOptions } from '../net/tls.js';

export interface Identity {
  /** For either side. It takes any certificate, so compare the peer's fingerprint before trusting it. */
  readonly tls: TlsOptions;
  readonly fingerprint: string;
}

const [INTEGER, BIT_STRING, OID, TEXT, UTC_TIME, TIME, SEQUENCE, SET] = [2, 3, 6, 12, 0x17, 0x18, 0x30, 0x31];

function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const { length } = body;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

/** Node can read a certificate but not write one. This is the smallest that RFC 5280 allows, and never expires. */
export function createIdentity(): Identity {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = der(SEQUENCE, der(OID, Buffer.from('2a8648ce3d040302', 'hex')));
  const commonName = der(SEQUENCE, der(OID, Buffer.from('550403', 'hex')), der(TEXT, Buffer.from('tagwire')));
  const subject = der(SEQUENCE, der(SET, commonName));
  const body = der(
    SEQUENCE,
    der(INTEGER, Buffer.of(1), randomBytes(15)),
    ecdsaWithSha256,
    subject,
    der(SEQUENCE, der(UTC_TIME, Buffer.from('700101000000Z')), der(TIME, Buffer.from('99991231235959Z'))),
    subject,
    publicKey.export({ type: 'spki', format: 'der' }),
  );
  const signature = der(BIT_STRING, Buffer.of(0), sign('sha256', body, privateKey));
  const certificate = new X509Certificate(der(SEQUENCE, body, ecdsaWithSha256, signature));
  return {
    tls: {
      key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      cert: certificate.toString(),
      requestCert: true,
      rejectUnauthorized: false,
      minVersion: 'TLSv1.3',
      maxVersion: 'TLSv1.3',
    },
    fingerprint: certificate.fingerprint256,
  };
}

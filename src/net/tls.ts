import { readFileSync } from 'node:fs';
import { isBytes } from '../codec/value-checks.js';
import { aBoolean, aString, checkOptions, invalidArgument, oneOf, type Rule } from '../options.js';
import type { NativeTls } from './native.js';

type Pem = string | Uint8Array;

/** Named as in `node:tls`. Keys and certificates are PEM. */
export interface TlsOptions {
  key?: Pem;
  passphrase?: string;
  /** The certificate, then any intermediate ones. */
  cert?: Pem;
  /** The authorities to trust. A client defaults to Node's. */
  ca?: Pem | readonly Pem[];
  /** The peer must show exactly this certificate, or one of these. Its issuer, names and dates then play no part. */
  pinnedCert?: Pem | readonly Pem[];
  /** On a server, whether clients must show a certificate. Default: true if `ca` or `pinnedCert` is given. */
  requestCert?: boolean;
  /** With false, any certificate and any name pass. Default true. */
  rejectUnauthorized?: boolean;
  /** On a client, the name that the server's certificate must hold. Default: `host`. */
  servername?: string;
  /** Default `'TLSv1.2'`. */
  minVersion?: 'TLSv1.2' | 'TLSv1.3';
  /** Default `'TLSv1.3'`. */
  maxVersion?: 'TLSv1.2' | 'TLSv1.3';
}

const VERSIONS = { 'TLSv1.2': 0x303, 'TLSv1.3': 0x304 };

const isPem = (value: unknown): boolean => (typeof value === 'string' || isBytes(value)) && value.length > 0;
const aPem: Rule = { expected: 'PEM text, as a string or bytes', accepts: isPem };
const somePem: Rule = {
  expected: `${aPem.expected}, or a list of them`,
  accepts: (value) => (Array.isArray(value) ? value.length > 0 && value.every(isPem) : isPem(value)),
};

const RULES: Record<keyof TlsOptions, Rule> = {
  key: aPem,
  passphrase: aString,
  cert: aPem,
  ca: somePem,
  pinnedCert: somePem,
  requestCert: aBoolean,
  rejectUnauthorized: aBoolean,
  servername: aString,
  minVersion: oneOf(...Object.keys(VERSIONS)),
  maxVersion: oneOf(...Object.keys(VERSIONS)),
};

function textOf(pem: Pem | readonly Pem[] = ''): string {
  return [pem]
    .flat()
    .map((part) => Buffer.from(part).toString('latin1'))
    .join('\n');
}

function defaultAuthorities(): readonly Pem[] {
  const tls: { rootCertificates: readonly string[]; getCACertificates?(): string[] } = require('node:tls');
  const extra = process.env.NODE_EXTRA_CA_CERTS;
  if (tls.getCACertificates) return tls.getCACertificates();
  try {
    return extra ? [...tls.rootCertificates, readFileSync(extra)] : tls.rootCertificates;
  } catch {
    // Node has already warned of a file that it cannot read.
    return tls.rootCertificates;
  }
}

/** `host` is whom a client is calling, and undefined for a server. */
export function toNativeTls(caller: string, given: TlsOptions | true, host: string | undefined): NativeTls {
  const options = given === true ? {} : given;
  checkOptions(`${caller}: tls`, options, RULES);
  const isServer = host === undefined;
  const { key, cert, ca, pinnedCert, rejectUnauthorized = true, requestCert = Boolean(ca ?? pinnedCert) } = options;
  if ((isServer || key || cert) && !(key && cert)) throw invalidArgument(`${caller}: tls needs both key and cert`);
  if (pinnedCert && (ca || !rejectUnauthorized || !requestCert)) {
    throw invalidArgument(`${caller}: tls.pinnedCert goes with neither tls.ca nor a check that is turned off`);
  }
  const minVersion = VERSIONS[options.minVersion ?? 'TLSv1.2'];
  const maxVersion = VERSIONS[options.maxVersion ?? 'TLSv1.3'];
  if (minVersion > maxVersion) throw invalidArgument(`${caller}: tls.minVersion is above tls.maxVersion`);
  const needsAuthorities = rejectUnauthorized && !pinnedCert;
  if (isServer && requestCert && needsAuthorities && !ca) {
    throw invalidArgument(`${caller}: tls.requestCert needs tls.ca, to check clients' certificates against`);
  }
  return {
    isServer,
    key: textOf(key),
    passphrase: options.passphrase ?? '',
    cert: textOf(cert),
    ca: textOf(ca ?? (!isServer && needsAuthorities ? defaultAuthorities() : '')),
    pinnedCert: textOf(pinnedCert),
    requestCert,
    verifyPeer: rejectUnauthorized,
    minVersion,
    maxVersion,
    // Neither certificates nor SNI have the dot that ends an absolute name.
    serverName: (options.servername ?? host ?? '').replace(/\.$/, ''),
  };
}

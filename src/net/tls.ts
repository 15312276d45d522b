import { isBytes } from '../codec/value-checks.js';
import { aBoolean, aString, checkOptions, invalidArgument, oneOf, type Rule } from '../options.js';
import type { NativeTls } from './native.js';
import { algorithmsOf, clientsVerifyByDefault, makeNodeContext } from './tls-defaults.js';

type Pem = string | Uint8Array;

/** TLS settings, named as in `node:tls`. Keys and certificates are PEM text, as a string or bytes. */
export interface TlsOptions {
  /** This side's private key, which goes with `cert`. A server needs both. */
  key?: Pem;
  /** Decrypts `key`, if that is encrypted. */
  passphrase?: string;
  /** This side's certificate, then any intermediate ones. */
  cert?: Pem;
  /** The authorities to trust. A client defaults to Node's. */
  ca?: Pem | readonly Pem[];
  /** The peer must show exactly this certificate, or one of these. Its issuer, names and dates then play no part. */
  pinnedCert?: Pem | readonly Pem[];
  /**
   * On a server, whether clients must show a certificate. Default: true if `ca` or `pinnedCert` is given. A client
   * ignores it.
   */
  requestCert?: boolean;
  /**
   * With false, any certificate and any name pass. Default true, except on a client where
   * `NODE_TLS_REJECT_UNAUTHORIZED` is 0.
   */
  rejectUnauthorized?: boolean;
  /** On a client, the name that the server's certificate must hold. Default: `host`. A server ignores it. */
  servername?: string;
  /**
   * The oldest version to accept. Default: Node's `tls.DEFAULT_MIN_VERSION`, which is `'TLSv1.2'` unless it was
   * changed.
   */
  minVersion?: 'TLSv1.2' | 'TLSv1.3';
  /**
   * The newest version to accept. Default: Node's `tls.DEFAULT_MAX_VERSION`, which is `'TLSv1.3'` unless it was
   * changed.
   */
  maxVersion?: 'TLSv1.2' | 'TLSv1.3';
}

const aVersion = oneOf('TLSv1.2', 'TLSv1.3');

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
  minVersion: aVersion,
  maxVersion: aVersion,
};

/** Decoding drops a byte order mark, which would hide the first entry. */
function textsOf(pem: Pem | readonly Pem[]): string[] {
  return [pem].flat().map((part) => new TextDecoder().decode(Buffer.from(part)));
}

const textOf = (pem: Pem | readonly Pem[] = ''): string => textsOf(pem).join('\n');

/** `host` is whom a client is calling, and undefined for a server. */
export function toNativeTls(caller: string, given: TlsOptions | true, host: string | undefined): NativeTls {
  const options = given === true ? {} : given;
  checkOptions(`${caller}: tls`, options, RULES);
  const isServer = host === undefined;
  const { key, cert, ca, pinnedCert, requestCert = Boolean(ca ?? pinnedCert) } = options;
  const { rejectUnauthorized = isServer || Boolean(pinnedCert) || clientsVerifyByDefault() } = options;
  if ((isServer || key || cert) && !(key && cert)) throw invalidArgument(`${caller}: tls needs both key and cert`);
  if (pinnedCert && (ca || !rejectUnauthorized || !requestCert)) {
    throw invalidArgument(`${caller}: tls.pinnedCert goes with neither tls.ca nor a check that is turned off`);
  }
  const needsAuthorities = rejectUnauthorized && !pinnedCert;
  if (isServer && requestCert && needsAuthorities && !ca) {
    throw invalidArgument(`${caller}: tls.requestCert needs tls.ca, to check clients' certificates against`);
  }
  const defaultCa = !isServer && needsAuthorities ? makeNodeContext : undefined;
  return {
    ...algorithmsOf(caller, options),
    isServer,
    key: textOf(key),
    passphrase: options.passphrase ?? '',
    cert: textOf(cert),
    ca: ca ? textsOf(ca) : defaultCa,
    pinnedCert: textOf(pinnedCert),
    requestCert,
    verifyPeer: rejectUnauthorized,
    // Neither certificates nor SNI have the dot that ends an absolute name.
    serverName: (options.servername ?? host ?? '').replace(/\.$/, ''),
  };
}

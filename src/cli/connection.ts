// Turns the flags of connection-options.ts into an address, TLS options, a format and a framing.
import { isDelimited, type Wire } from '../capture/framing.js';
import type { Address } from '../net/address.js';
import type { Framing } from '../net/framing.js';
import type { TlsOptions } from '../net/tls.js';
import { invalidArgument } from '../options.js';
import { readTextFile } from '../schema/source-text.js';
import type { ConnectionFlags, MessageFlags, Role, TlsFlags } from './connection-options.js';
import type { Format } from './data/formats.js';
import { warn } from './output.js';
import { isProtoSchema } from './schema-input.js';

interface Connection extends Address {
  readonly tls?: TlsOptions;
}

export const TLS_FLAGS: readonly (keyof TlsFlags)[] = [
  'tls',
  'tlsCert',
  'tlsKey',
  'tlsCa',
  'tlsPinnedCert',
  'tlsServername',
  'tlsInsecure',
];
const MAX_PEM_BYTES = 2 ** 22;

/** Only Ivy's values delimit themselves, so its framing implies its format. Binary may hold any delimiter. */
export function formatFrom(
  { format, schema = [] }: Omit<MessageFlags, 'framing'>,
  framing: Framing | undefined,
): Format {
  if (framing !== 'ivy') return format ?? (isDelimited(framing) ? 'json' : isProtoSchema(schema) ? 'protobuf' : 'iop');
  if (format && !format.startsWith('ivy')) throw invalidArgument('the framing ivy needs --format ivy or ivy128');
  return format ?? 'ivy';
}

/** What `listen` and `send` put on the wire. An Ivy program silently misreads a length, so one by default earns a warning. */
export function messagesFrom({ format, framing, schema }: MessageFlags): { format: Format; framing: Framing } {
  if (framing === undefined && format?.startsWith('ivy')) {
    const advice = 'give --framing ivy, or --framing length if the peer expects one';
    warn(`each message has a length before it, which an Ivy program does not use; ${advice}`);
  }
  return { format: formatFrom({ format, schema }, framing), framing: framing ?? 'length' };
}

export function hasAddress({ port, path }: Address): boolean {
  return port !== undefined || path !== undefined;
}

export function connectionFrom(flags: ConnectionFlags, role: Role): Connection {
  const { host, port, path } = flags;
  if (!hasAddress(flags)) throw invalidArgument('--port or --path is needed');
  if (host === '' || path === '') throw invalidArgument(`--${host === '' ? 'host' : 'path'} is empty`);
  return { host, port, path, tls: tlsFrom(flags, role) };
}

/** For a connection that speaks ichannel. */
export function refuseUnixTls({ path, tls }: Connection): void {
  if (tls && path !== undefined) throw invalidArgument('ichannel has no TLS on a Unix socket');
}

export function refuseIchannelPort({ framing, announcePort }: Wire): void {
  if (announcePort && framing === 'ichannel') throw invalidArgument('--announce-port is not for ichannel');
}

/** For a client that announces its port. */
export function refuseUnixOwnPort({ announcePort, path }: Address & { announcePort?: number | true }): void {
  if (announcePort === true && path !== undefined) {
    throw invalidArgument('--announce-port needs a number here, since a Unix socket has no port');
  }
}

export function tlsFrom(flags: TlsFlags, role: Role, prefix = ''): TlsOptions | undefined {
  if (TLS_FLAGS.every((name) => flags[name] === undefined)) return undefined;
  const { tlsCert, tlsKey } = flags;
  if ((role === 'server' || tlsCert || tlsKey) && !(tlsCert && tlsKey)) {
    throw invalidArgument(`--${prefix}tls-cert and --${prefix}tls-key are both needed`);
  }
  const read = (flag: string, file: string | undefined, label: string) =>
    file === undefined ? undefined : readPem(`--${prefix}tls-${flag}`, file, label);
  return {
    cert: read('cert', tlsCert, 'CERTIFICATE'),
    key: read('key', tlsKey, 'PRIVATE KEY'),
    ca: read('ca', flags.tlsCa, 'CERTIFICATE'),
    pinnedCert: read('pinned-cert', flags.tlsPinnedCert, 'CERTIFICATE'),
    // Not a flag, since other users can see a process's arguments.
    passphrase: process.env.TAGWIRE_TLS_PASSPHRASE,
    servername: flags.tlsServername,
    rejectUnauthorized: !flags.tlsInsecure,
  };
}

function readPem(flag: string, file: string, label: string): string {
  const text = readTextFile(file, { maxBytes: MAX_PEM_BYTES, invalidUtf8: 'replace' });
  if (!text.includes(`${label}-----`)) throw invalidArgument(`${flag}: ${file} holds no ${label.toLowerCase()} in PEM`);
  return text.replace(/[^\S\r\n]*(?:\r\n?|\n)[^\S\r\n]*/g, '\n').trimStart();
}

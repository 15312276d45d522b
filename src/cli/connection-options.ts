// The flags of every command that has a socket: its address, TLS, and what goes over it.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { checkFraming, isDelimited } from '../capture/framing.js';
import { TagwireError } from '../errors.js';
import type { Address } from '../net/address.js';
import type { Framing } from '../net/framing.js';
import type { TlsOptions } from '../net/tls.js';
import { invalidArgument } from '../options.js';
import { readTextFile } from '../schema/source-text.js';
import type { Format } from './data/formats.js';
import { framingObjectIn } from './framing-text.js';
import { hostAndPort, numberFrom } from './option-parsers.js';
import { isProtoSchema, type SchemaOptions } from './type-options.js';

type Role = 'client' | 'server';

export interface TlsFlags {
  readonly tls?: boolean;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly tlsPinnedCert?: string;
  readonly tlsServername?: string;
  readonly tlsInsecure?: boolean;
}

export interface ConnectionFlags extends Address, TlsFlags {}

export interface MessageFlags extends SchemaOptions {
  readonly format?: Format;
  readonly framing?: Framing;
}

export interface Connection extends Address {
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
const WIRE_FORMATS = ['iop', 'ivy', 'ivy128', 'protobuf', 'json'] as const;
const FRAMING_NAMES = ['length', 'ivy', 'varint', 'lines'];
const FRAMING_FORMS = "lengthBytes=N[,endian=little][,offset=N][,adjustment=N], 'delimiter=\\r\\n', or JSON";
export const ADDRESS_FORMS = 'HOST:PORT, a port on loopback, or the path of a Unix socket';
const MAX_PEM_BYTES = 2 ** 22;

export function addConnectionOptions(command: Command, role: Role): Command {
  const isServer = role === 'server';
  const options = [
    new Option('--host <host>', 'a name or an address (default: loopback)'),
    new Option('--port <port>', `a TCP port${isServer ? '; 0 takes a free one' : ''}`).argParser(
      numberFrom(isServer ? 0 : 1, 65_535),
    ),
    new Option('--path <path>', 'a Unix socket').conflicts(['host', 'port']),
  ];
  for (const option of options)
    command.addOption(option.helpGroup(isServer ? 'Where to listen:' : 'Where to connect:'));
  return addTlsOptions(command, role, 'TLS:');
}

/** A command with a second connection has these flags twice, the second time after a `prefix`. */
export function addTlsOptions(command: Command, role: Role, heading: string, prefix = ''): Command {
  const flag = (rest: string, description: string) => new Option(`--${prefix}tls${rest}`, description);
  const ca = flag('-ca <file>', `the authorities that ${role === 'server' ? 'clients' : 'the server'} must come from`);
  const insecure = flag('-insecure', 'accept any certificate');
  const options = [
    flag('', 'use TLS, as each of the flags below implies'),
    flag('-cert <file>', 'our certificate, in PEM'),
    flag('-key <file>', 'its private key'),
    ca,
    flag('-pinned-cert <file>', 'the very certificate that the peer must show').conflicts(
      [ca, insecure].map((other) => other.attributeName()),
    ),
  ];
  if (role === 'client') options.push(flag('-servername <name>', 'the name to expect (default: the host)'), insecure);
  for (const option of options) command.addOption(option.helpGroup(heading));
  return command;
}

export function formatOption(choices: readonly Format[], note = ''): Option {
  return new Option('--format <format>', `the format of the messages${note}`).choices(choices);
}

export function wireFormatOption(): Option {
  return formatOption(
    WIRE_FORMATS,
    ' (default: ivy for that framing, json for lines or a delimiter, else that of the schema)',
  );
}

/** Only Ivy's values delimit themselves, so its framing implies its format. Binary may hold any delimiter. */
export function formatFrom(
  { format, schema = [] }: Omit<MessageFlags, 'framing'>,
  framing: Framing | undefined,
): Format {
  if (framing !== 'ivy') return format ?? (isDelimited(framing) ? 'json' : isProtoSchema(schema) ? 'protobuf' : 'iop');
  if (format && !format.startsWith('ivy')) throw invalidArgument('the framing ivy needs --format ivy or ivy128');
  return format ?? 'ivy';
}

/** Gives what the library's `framing` takes, or one of the command's own `moreNames`. */
export function anyFramingOption(note = ' (default: length)', moreNames: readonly string[] = []): Option {
  const names = [...FRAMING_NAMES, ...moreNames];
  const forms = `${names.join(', ')}, ${FRAMING_FORMS}`;
  return new Option('--framing <framing>', `how messages are parted: ${forms}${note}`).argParser((text) => {
    if (names.includes(text)) return text;
    try {
      const framing = framingObjectIn(text);
      if (!framing) throw new InvalidArgumentError(`Expected ${forms}.`);
      checkFraming(framing);
      return framing;
    } catch (error) {
      throw error instanceof TagwireError ? new InvalidArgumentError(error.message) : error;
    }
  });
}

/** What `listen` and `send` put on the wire. An Ivy program silently misreads a length, so one by default earns a warning. */
export function messagesFrom({ format, framing, schema }: MessageFlags): { format: Format; framing: Framing } {
  if (framing === undefined && format?.startsWith('ivy')) {
    const advice = 'give --framing ivy, or --framing length if the peer expects one';
    console.error(`warning: each message has a length before it, which an Ivy program does not use; ${advice}`);
  }
  return { format: formatFrom({ format, schema }, framing), framing: framing ?? 'length' };
}

/** For a command that reads what clients send. */
export function announcePortOption(note = ''): Option {
  return new Option('--announce-port', `each client starts with its port, as in Ivy's tcp.net${note}`);
}

export function ownPortOption(): Option {
  const description = "start with the port to be answered at, as in Ivy's tcp.net (default: the connection's own)";
  return new Option('--announce-port [port]', description).argParser((text) => {
    if (/^\d*$/.test(text)) return numberFrom(1, 65_535)(text);
    throw new InvalidArgumentError('Expected a port. If this is the file, put it before the flag.');
  });
}

export function replyTypeOption(): Option {
  return new Option('--reply-type <name>', 'the type of the replies (default: --type)');
}

/** Reads an address that is given as one word. */
export function parseAddress(text: string): Address {
  if (text.startsWith('unix:') && text !== 'unix:') return { path: text.slice('unix:'.length) };
  if (text.includes('/') && !text.includes('://')) return { path: text };
  const address = hostAndPort(text);
  if (address?.port) return address;
  throw new InvalidArgumentError('Expected an address such as localhost:7000, [::1]:7000, 7000 or ./shop.sock.');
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

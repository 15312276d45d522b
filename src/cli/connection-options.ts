// The flags of every command that has a socket: its address, TLS, and what goes over it. connection.ts reads them.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { TagwireError } from '../errors.js';
import type { Address } from '../net/address.js';
import type { Framing } from '../net/framing.js';
import type { Format } from './data/formats.js';
import { hostAndPort, numberFrom } from './option-parsers.js';
import type { SchemaOptions } from './type-options.js';

export type Role = 'client' | 'server';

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

const WIRE_FORMATS = ['iop', 'ivy', 'ivy128', 'protobuf', 'json'] as const;
const FRAMING_NAMES = ['length', 'ivy', 'varint', 'lines'];
const FRAMING_FORMS = "lengthBytes=N[,endian=little][,offset=N][,adjustment=N], 'delimiter=\\r\\n', or JSON";
export const ADDRESS_FORMS = 'HOST:PORT, a port on loopback, or the path of a Unix socket';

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

/** Gives what the library's `framing` takes, or one of the command's own `moreNames`. */
export function anyFramingOption(note = ' (default: length)', moreNames: readonly string[] = []): Option {
  const names = [...FRAMING_NAMES, ...moreNames];
  const forms = `${names.join(', ')}, ${FRAMING_FORMS}`;
  return new Option('--framing <framing>', `how messages are parted: ${forms}${note}`).argParser((text) => {
    if (names.includes(text)) return text;
    const { framingIn } = require('./framing-text.js') as typeof import('./framing-text.js');
    try {
      const framing = framingIn(text);
      if (!framing) throw new InvalidArgumentError(`Expected ${forms}.`);
      return framing;
    } catch (error) {
      throw error instanceof TagwireError ? new InvalidArgumentError(error.message) : error;
    }
  });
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

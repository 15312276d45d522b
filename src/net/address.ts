import { TagwireError } from '../errors.js';
import { anInteger, invalidArgument, type Rule } from '../options.js';
import type { NativeAddress } from './native.js';

/** A TCP port, or a Unix socket. */
export interface Address {
  /** A host name or an IP address. A server takes every interface with `0.0.0.0` or `::`. Default: loopback. */
  host?: string;
  /** The TCP port. With 0, a server takes any free one, and `server.port` says which. */
  port?: number;
  /** A Unix socket, in place of `host` and `port`. On Linux, a path that starts with `\0` is an abstract name. */
  path?: string;
}

/** `socketType` is for a path. Default `'stream'`; with `'either'`, a client tries that and then the other. */
export interface Place extends Address {
  socketType?: 'stream' | 'seqpacket' | 'either';
}

const aName: Rule = {
  expected: 'a string that is not empty',
  accepts: (value) => typeof value === 'string' && value !== '',
};

export const ADDRESS_RULES: Record<keyof Address, Rule> = { host: aName, port: anInteger(0, 65535), path: aName };

export function checkAddress(caller: string, { host, port, path }: Address): void {
  if (path !== undefined && (host !== undefined || port !== undefined)) {
    throw invalidArgument(`${caller}: give either path, or host and port`);
  }
  if (path === undefined && port === undefined) throw invalidArgument(`${caller}: port or path is needed`);
  if (host?.includes('\0') || path?.includes('\0', 1))
    throw invalidArgument(`${caller}: the address holds a zero byte`);
}

export function formatAddress({ host = 'localhost', port, path }: Address): string {
  return path ?? `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Every address that a name stands for, in the order to try them. The look-up runs off the event loop. */
export async function resolveAddress({
  host = 'localhost',
  port = 0,
  path,
  socketType,
}: Place): Promise<NativeAddress[]> {
  if (path !== undefined) {
    const kinds = socketType === 'either' ? [false, true] : [socketType === 'seqpacket'];
    return kinds.map((isPackets) => ({ path, isPackets }));
  }
  // Many machines list only one of the two.
  if (host === 'localhost') return ['127.0.0.1', '::1'].map((loopback) => ({ host: loopback, port }));
  const { lookup } = require('node:dns/promises') as typeof import('node:dns/promises');
  try {
    return (await lookup(host, { all: true })).map(({ address }) => ({ host: address, port }));
  } catch (cause) {
    throw new TagwireError('ERR_HOST_NOT_FOUND', `cannot find the host ${host} (${(cause as TagwireError).code})`, {
      cause,
    });
  }
}

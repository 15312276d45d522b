import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { TagwireError } from '../../errors.js';
import { resolveAddress } from '../../net/address.js';

/** The address of this machine from which it reaches that URL. Connecting a UDP socket sends nothing. */
export async function addressTowards(url: string): Promise<string> {
  const { hostname, port } = new URL(url);
  const [{ host = '' }] = (await resolveAddress({ host: hostname.replace(/^\[|\]$/g, '') })) as { host?: string }[];
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    socket.connect(Number(port) || 2379, host);
    await once(socket, 'connect');
    return socket.address().address;
  } catch (cause) {
    throw new TagwireError('ERR_ETCD', `no route to etcd at ${url}: ${(cause as Error).message}`, { cause });
  } finally {
    socket.close();
  }
}

export const isWildcard = (host: string): boolean => /^[0:.]+$/.test(host);

// Where the recorder takes its clients.
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { TagwireError } from '../errors.js';
import { type Address, resolveAddress } from '../net/address.js';
import { STREAM_OPTIONS } from './streams.js';

export interface Listener {
  readonly server: Server;
  /** With the port that it was given. */
  readonly address: Address;
  close(): void;
}

export async function listenAt({ host, port, path }: Address): Promise<Listener> {
  const [place] = await resolveAddress({ host, port, path });
  const server = createServer(STREAM_OPTIONS).listen(place);
  await once(server, 'listening').catch((cause: NodeJS.ErrnoException) => {
    throw new TagwireError('ERR_LISTEN_FAILED', cause.message, { cause });
  });
  const bound = server.address() as AddressInfo;
  return { server, address: { host: bound.address, port: bound.port, path }, close: () => server.close() };
}

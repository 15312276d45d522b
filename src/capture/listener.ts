// Where the recorder takes its clients.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { linkSync, lstatSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, type ListenOptions, type Server } from 'node:net';
import { bytesCodec } from '../codec/bytes-codec.js';
import { messageOf, TagwireError } from '../errors.js';
import { type Address, resolveAddress } from '../net/address.js';
import { SocketFile } from '../net/socket-file.js';
import { STREAM_OPTIONS } from './streams.js';

const LONGEST_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

export interface Listener {
  readonly server: Server;
  /** With the port that it was given. */
  readonly address: Address;
  close(): void;
}

export async function listenAt({ host, port, path }: Address): Promise<Listener> {
  try {
    return await (path === undefined ? listenAtPort({ host, port }) : listenAtPath(path));
  } catch (cause) {
    if (cause instanceof TagwireError) throw cause;
    const message = path === undefined ? messageOf(cause) : `listen on ${path}: ${(cause as TagwireError).code}`;
    throw new TagwireError('ERR_LISTEN_FAILED', message, { cause });
  }
}

async function bound(place: ListenOptions): Promise<Server> {
  const server = createServer(STREAM_OPTIONS).listen(place);
  await once(server, 'listening');
  return server;
}

async function listenAtPort(address: Address): Promise<Listener> {
  const [place] = await resolveAddress(address);
  const server = await bound(place);
  const { address: host, port } = server.address() as AddressInfo;
  return { server, address: { host, port }, close: () => server.close() };
}

/** Node removes the name that it bound, whoever has it by then. So it binds a spare name, and `path` is a link to that. */
async function listenAtPath(path: string): Promise<Listener> {
  // Only the addon can tell a dead server's file without connecting to a live one. It also words each refusal.
  if (Buffer.byteLength(path) > LONGEST_PATH_BYTES || lstatSync(path, { throwIfNoEntry: false })) {
    const { listen } = require('../net/listen.js') as typeof import('../net/listen.js');
    await (await listen({ path, codec: bytesCodec })).close();
  }
  const folder = path.slice(0, path.lastIndexOf('/') + 1) || './';
  const spare =
    folder +
    randomBytes(8)
      .toString('hex')
      .slice(0, LONGEST_PATH_BYTES - Buffer.byteLength(folder));
  const server = await bound({ path: spare });
  try {
    linkSync(spare, path);
    rmSync(spare);
  } catch (error) {
    server.close();
    throw error;
  }
  const file = new SocketFile(path);
  function close(): void {
    file.remove();
    server.close();
  }
  return { server, address: { path }, close };
}

import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { TagwireError } from '../../errors.js';
import { type Address, formatAddress, resolveAddress } from '../../net/address.js';
import { invalidArgument } from '../../options.js';
import { type ConnectionFlags, connectionFrom, refuseUnixTls, TLS_FLAGS, tlsFrom } from '../connection-options.js';
import { announce, count } from '../output.js';
import { checkWire } from './dialect.js';
import type { Framing } from './format.js';
import { RecordingProxy, type Route } from './proxy.js';
import { STREAM_OPTIONS, tlsStarter } from './streams.js';
import { CaptureWriter } from './writer.js';

interface RecordOptions extends ConnectionFlags {
  readonly to: Address;
  readonly framing: Framing;
  readonly announcePort?: boolean;
  readonly force?: boolean;
  readonly maxConnections: number;
}

/** Records until a signal comes. */
export async function record(file: string, options: RecordOptions): Promise<void> {
  const { force = false, maxConnections } = options;
  if (file === '-') throw invalidArgument('a capture needs a file, not standard output');
  const route = routeFrom(options);
  // The file comes second, so that an address in use costs no capture.
  const server = await listenAt(options);
  try {
    const writer = new CaptureWriter(file, route, force);
    let proxy!: RecordingProxy;
    await new Promise((stop, fail) => {
      proxy = new RecordingProxy(route, writer, fail);
      server.maxConnections = maxConnections;
      server.on('connection', (socket) => proxy.accept(socket));
      server.on('drop', () =>
        console.error(`warning: a client was turned away: past --max-connections (${maxConnections})`),
      );
      server.on('error', (error) => console.error(`warning: ${error.message}`));
      process.once('SIGINT', stop).once('SIGTERM', stop);
      const { address: host, port } = server.address() as AddressInfo;
      announce({ host, port, path: options.path });
    });
    proxy.stop();
    writer.finish();
    console.error(`recorded ${count(proxy.connectionCount, 'connection')} in ${file}`);
  } finally {
    server.close();
  }
}

function routeFrom(options: RecordOptions): Route {
  const { to, framing, announcePort = false } = options;
  checkWire({ framing, announcePort });
  const near = connectionFrom(options, 'server');
  const farFlags = TLS_FLAGS.map((name) => [name, Reflect.get(options, `toT${name.slice(1)}`)]);
  const far = { ...to, tls: tlsFrom(Object.fromEntries(farFlags), 'client', 'to-') };
  if (formatAddress(near) === formatAddress(far))
    throw invalidArgument('--to is the address that the recorder listens on');
  if (framing === 'ichannel') [near, far].forEach(refuseUnixTls);
  const tls = {
    client: near.tls && tlsStarter(near.tls, undefined),
    service: far.tls && tlsStarter(far.tls, far.host ?? 'localhost'),
  };
  return { service: to, framing, announcePort, tls };
}

async function listenAt({ host, port, path }: Address): Promise<Server> {
  const [place] = await resolveAddress({ host, port, path });
  const server = createServer(STREAM_OPTIONS).listen(place);
  await once(server, 'listening').catch((cause: NodeJS.ErrnoException) => {
    throw new TagwireError('ERR_LISTEN_FAILED', cause.message, { cause });
  });
  return server;
}

import type { Framing } from '../../capture/framing.js';
import type { Route } from '../../capture/proxy.js';
import { record } from '../../capture/record.js';
import { tlsStarter } from '../../capture/streams.js';
import { type Address, formatAddress } from '../../net/address.js';
import { invalidArgument } from '../../options.js';
import { count } from '../../plural.js';
import { connectionFrom, refuseIchannelPort, refuseUnixTls, TLS_FLAGS, tlsFrom } from '../connection.js';
import type { ConnectionFlags } from '../connection-options.js';
import { announce, warn } from '../output.js';

interface RecordOptions extends ConnectionFlags {
  readonly to: Address;
  readonly framing: Framing;
  readonly announcePort?: boolean;
  readonly force?: boolean;
  readonly maxConnections: number;
}

export async function recordUntilSignal(file: string, options: RecordOptions): Promise<void> {
  if (file === '-') throw invalidArgument('a capture needs a file, not standard output');
  const connectionCount = await record(file, {
    address: options,
    route: routeFrom(options),
    overwrite: options.force ?? false,
    maxConnections: options.maxConnections,
    onListening(address, stop) {
      process.once('SIGINT', stop).once('SIGTERM', stop);
      announce(address);
    },
    warn,
  });
  console.error(`recorded ${count(connectionCount, 'connection')} in ${file}`);
}

function routeFrom(options: RecordOptions): Route {
  const { to, framing, announcePort = false } = options;
  refuseIchannelPort({ framing, announcePort });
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

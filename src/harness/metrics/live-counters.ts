import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { messageOf, TagwireError } from '../../errors.js';
import { ADDRESS_RULES, formatAddress } from '../../net/address.js';
import { aFunction, anInteger, anObject, checkArgument, checkOptions, type Rule } from '../../options.js';
import { aDuration } from '../option-rules.js';
import { type Sample, toPrometheus, toStatsd } from './formats.js';

/** Servers and sockets, by the name that their figures get. */
export type CounterSources = Readonly<Record<string, { readonly counters: object }>>;

/** Where `servePrometheus` listens. */
export interface PrometheusOptions {
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string;
  /** The TCP port to listen on. 0 picks a free one. */
  port: number;
}

/** Where `pushStatsd` sends, and how often. */
export interface StatsdOptions {
  /** The name or the address of the StatsD server. */
  host: string;
  /** Its UDP port, often 8125. */
  port: number;
  /** The time between two pushes, in milliseconds. Default 10,000. */
  intervalMs?: number;
  /** Told when a datagram cannot be sent. Default: nobody is, as StatsD promises no delivery. */
  onError?(error: TagwireError): void;
}

const MAX_SCRAPE_CONNECTIONS = 64;
/** The counters that can fall. */
const GAUGES = new Set(['connectionsOpen']);

const someSources: Rule = {
  expected: 'an object of servers or sockets, by name',
  accepts: (value) =>
    anObject.accepts(value) &&
    Object.values(value as CounterSources).every((source) => anObject.accepts(source?.counters)),
};

function readCounters(sources: CounterSources): Sample[] {
  return Object.entries(sources).flatMap(([endpoint, { counters }]) =>
    Object.entries(counters).map(
      ([name, value]): Sample => ({
        name,
        value,
        kind: GAUGES.has(name) ? 'gauge' : 'counter',
        help: `The counter ${name} of a server or socket.`,
        labels: { endpoint },
      }),
    ),
  );
}

/**
 * Serves the counters of servers and sockets over HTTP at `/metrics`, as they are at each request. It does not keep the
 * process alive. Rejects with `ERR_LISTEN_FAILED` if it cannot listen.
 */
export async function servePrometheus(
  sources: CounterSources,
  options: PrometheusOptions,
): Promise<{
  /** The port that it listens on. */
  port: number;
  /** Stops listening, and ends any open connections. */
  close(): Promise<void>;
}> {
  checkArgument('servePrometheus: sources', sources, someSources);
  checkOptions('servePrometheus', options, { host: ADDRESS_RULES.host, port: ADDRESS_RULES.port });
  checkArgument('servePrometheus: port', options.port, ADDRESS_RULES.port);
  const { host = '127.0.0.1', port } = options;
  const server = createServer((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end();
    response.setHeader('content-type', 'text/plain; version=0.0.4; charset=utf-8');
    response.end(toPrometheus(readCounters(sources)));
  });
  server.maxConnections = MAX_SCRAPE_CONNECTIONS;
  server.on('connection', (socket) => socket.unref());
  await once(server.listen(port, host), 'listening').catch((cause) => {
    const message = `cannot listen on ${formatAddress({ host, port })}: ${messageOf(cause)}`;
    throw new TagwireError('ERR_LISTEN_FAILED', message, { cause });
  });
  // A failed accept costs one scrape, and must not end the service that is being watched.
  server.unref().on('error', () => {});
  const close = () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  return { port: (server.address() as AddressInfo).port, close };
}

/** Sends the counters over UDP at each interval, and once more on `close`. It does not keep the process alive. */
export function pushStatsd(
  sources: CounterSources,
  options: StatsdOptions,
): {
  /** Sends the counters once more, and stops. */
  close(): Promise<void>;
} {
  const rules = { host: ADDRESS_RULES.host, port: anInteger(1, 65_535), intervalMs: aDuration, onError: aFunction };
  checkArgument('pushStatsd: sources', sources, someSources);
  checkOptions('pushStatsd', options, rules);
  for (const name of ['host', 'port'] as const) checkArgument(`pushStatsd: ${name}`, options[name], rules[name]);
  const { host, port, intervalMs = 10_000, onError } = options;
  const report = (cause: Error | null) => {
    if (!cause) return;
    onError?.(new TagwireError('ERR_STATSD', `cannot send to ${formatAddress(options)}: ${cause.message}`, { cause }));
  };
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4')
    .on('error', report)
    .unref();
  const send = (line: string) =>
    new Promise<Error | null>((resolve) => socket.send(line, port, host, resolve)).then(report);
  const increases = increaseTracker();
  let sending: Promise<unknown> | undefined;
  // A slow name look-up skips turns, whose increases the next one carries.
  const push = () => {
    sending ??= Promise.all(toStatsd(readCounters(sources).map(increases)).map(send)).finally(
      () => (sending = undefined),
    );
    return sending;
  };
  const timer = setInterval(push, intervalMs).unref();
  let closing: Promise<void> | undefined;
  const close = async () => {
    clearInterval(timer);
    await sending;
    await push();
    socket.close();
  };
  return { close: () => (closing ??= close()) };
}

/** Turns each counter into what it has gained since it was last seen. */
function increaseTracker(): (sample: Sample) => Sample {
  const seen = new Map<string, number>();
  return (sample) => {
    if (sample.kind === 'gauge') return sample;
    const key = `${sample.name} ${sample.labels.endpoint}`;
    const before = seen.get(key) ?? 0;
    seen.set(key, sample.value);
    return { ...sample, value: sample.value >= before ? sample.value - before : sample.value };
  };
}

import { setTimeout as sleep } from 'node:timers/promises';
import { TagwireError } from '../../errors.js';
import { type ConnectionFlags, connectionFrom, refuseUnixTls } from '../connection-options.js';
import { inputChunks, inputName } from '../input.js';
import { count } from '../output.js';
import { type DialectOptions, dialectFrom } from './dialect.js';
import type { CaptureRecord } from './format.js';
import { CaptureReader } from './reader.js';
import { type Replay, ReplayedConnection } from './replayed-connection.js';
import { tlsStarter } from './streams.js';

interface ReplayOptions extends DialectOptions, ConnectionFlags {
  readonly fast?: boolean;
  readonly timeoutMs: number;
}

export async function replay(file: string, options: ReplayOptions): Promise<void> {
  const { fast = false, timeoutMs } = options;
  const service = connectionFrom(options, 'client');
  const tls = service.tls && tlsStarter(service.tls, service.host ?? 'localhost');
  const totals = { replies: 0, bytes: 0 };
  let connectionCount = 0;
  await new CaptureReader(inputName(file), inputChunks(file)).read(async (header, records) => {
    const dialect = await dialectFrom(options, header);
    if (dialect.framing === 'ichannel') refuseUnixTls(service);
    connectionCount = await play({ service, tls, dialect, timeoutMs, totals }, fast ? records : paced(records));
  });
  if (connectionCount === 0)
    throw new TagwireError('ERR_INVALID_CAPTURE', `${inputName(file)}: no connection to replay`);
  const replies = totals.replies === 0 && totals.bytes > 0 ? 'replies' : count(totals.replies, 'reply', 'replies');
  console.log(`no difference: ${count(connectionCount, 'connection')}, ${replies} of ${count(totals.bytes, 'byte')}`);
}

/** Holds back what clients did until its time, counted from the first connection. */
async function* paced(records: AsyncIterable<CaptureRecord>): AsyncGenerator<CaptureRecord> {
  let originMs: number | undefined;
  for await (const record of records) {
    originMs ??= performance.now() - record.timeUs / 1000;
    const dueMs = record.from === 'client' ? originMs + record.timeUs / 1000 : 0;
    while (performance.now() < dueMs) await sleep(Math.min(dueMs - performance.now(), 2 ** 30));
    yield record;
  }
}

/**
 * Takes the records strictly in order, so nothing is sent until every reply that was recorded before it has come, on
 * any connection. Gives the number of connections.
 */
async function play(shared: Replay, records: AsyncIterable<CaptureRecord>): Promise<number> {
  const open = new Map<number, ReplayedConnection>();
  let connectionCount = 0;
  try {
    for await (const record of records) {
      if (record.kind === 'open') {
        open.set(record.connection, await ReplayedConnection.connect(shared, record));
        connectionCount++;
      }
      await open.get(record.connection)?.play(record);
      if (record.kind === 'close') open.delete(record.connection);
    }
    await Promise.all([...open.values()].map((connection) => connection.close()));
    return connectionCount;
  } finally {
    for (const connection of open.values()) connection.destroy();
  }
}

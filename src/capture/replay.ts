// Plays the clients of a capture at a service.
import { nowMs, sleep } from '../timers.js';
import type { CaptureRecord } from './format.js';
import type { Replay } from './player.js';
import { ReplayedConnection } from './replayed-connection.js';

/** Holds back what clients did until its time, counted from the first connection. */
export async function* paced(records: AsyncIterable<CaptureRecord>): AsyncGenerator<CaptureRecord> {
  let originMs: number | undefined;
  for await (const record of records) {
    originMs ??= nowMs() - record.timeUs / 1000;
    const dueMs = record.from === 'client' ? originMs + record.timeUs / 1000 : 0;
    while (nowMs() < dueMs) await sleep(Math.min(dueMs - nowMs(), 2 ** 30));
    yield record;
  }
}

/**
 * Takes the records strictly in order, so nothing is sent until every reply that was recorded before it has come, on
 * any connection. Gives the number of connections.
 */
export async function play(shared: Replay, records: AsyncIterable<CaptureRecord>): Promise<number> {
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

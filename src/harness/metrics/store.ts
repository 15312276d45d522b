// One JSON Lines file a day. A record is a single write to a file opened for appending, so runs need no lock.
import {
  closeSync,
  createReadStream,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  writeSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { TagwireError } from '../../errors.js';
import { unwritable } from '../../unwritable.js';
import type { Metric, ResultStatus } from '../events/event.js';
import { LineSplitter } from '../line-splitter.js';

export const RECORD_VERSION = 1;
const MAX_RECORD_CHARACTERS = 2 ** 24;
const DAY_FILE = /^\d{4}-\d\d-\d\d\.jsonl$/;
/** Quotes inside JSON strings are escaped, so this can only be the start of a record. */
const RECORD_START = /(?=\{"version":\d+,"runId":)/;

export interface StoredMetric extends Metric {
  /** The path of the suite or test that recorded it; empty for the run. */
  readonly scope: string;
}

export interface RunRecord {
  readonly version: typeof RECORD_VERSION;
  readonly runId: string;
  readonly type: string;
  readonly name: string;
  /** When the run ended, in ISO 8601 and UTC. */
  readonly time: string;
  readonly gitCommit: string | null;
  readonly status: ResultStatus;
  /** Release 0.1 did not count them. */
  readonly tests?: Readonly<Record<'passed' | 'failed' | 'skipped', number>>;
  readonly tags: Readonly<Record<string, string>>;
  readonly metrics: readonly StoredMetric[];
}

export function storePath(): string {
  return resolve(process.env.TAGWIRE_METRICS_PATH || '.tagwire/metrics');
}

export function appendRecord(folder: string, record: RunRecord): void {
  const path = join(folder, `${record.time.slice(0, 10)}.jsonl`);
  const line = `${JSON.stringify(record)}\n`;
  if (line.length > MAX_RECORD_CHARACTERS) throw new TagwireError('ERR_TOO_LARGE', `${path}: the record is too large`);
  let descriptor: number | undefined;
  try {
    mkdirSync(folder, { recursive: true });
    descriptor = openSync(path, 'a+');
    const bytes = Buffer.from(endsInsideLine(descriptor) ? `\n${line}` : line);
    if (writeSync(descriptor, bytes) < bytes.length) throw new Error('the disk took only a part of the record');
  } catch (cause) {
    throw unwritable(path, cause);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function endsInsideLine(descriptor: number): boolean {
  const { size } = fstatSync(descriptor);
  const last = Buffer.alloc(1);
  return size > 0 && readSync(descriptor, last, 0, 1, size - 1) === 1 && last.toString() !== '\n';
}

/** The records, newest first, with one day in memory at a time. `onSkipped` is told of each line that is none. */
export async function* readRecords(folder: string, onSkipped: (problem: string) => void): AsyncGenerator<RunRecord> {
  const days = existsSync(folder) ? readdirSync(folder).filter((name) => DAY_FILE.test(name)) : [];
  for (const day of days.sort().reverse()) yield* (await readDay(join(folder, day), onSkipped)).reverse();
}

async function readDay(path: string, onSkipped: (problem: string) => void): Promise<RunRecord[]> {
  const records: RunRecord[] = [];
  let lineNumber = 0;
  const lines = new LineSplitter(MAX_RECORD_CHARACTERS, (line) => {
    lineNumber++;
    // A run that died between another's look at the end of the file and its write leaves both on one line.
    for (const text of line.split(RECORD_START).filter((part) => part.trim() !== '')) {
      const record = parseRecord(text.trim());
      if (typeof record === 'string') onSkipped(`${path}:${lineNumber}: skipped ${record}`);
      else records.push(record);
    }
  });
  for await (const chunk of createReadStream(path, 'utf8')) lines.write(chunk);
  lines.end();
  return records;
}

/** The record, or what the text is instead. */
function parseRecord(text: string): RunRecord | string {
  let record: RunRecord;
  try {
    record = JSON.parse(text) ?? {};
  } catch {
    return 'a torn record';
  }
  const { version, runId, type, name, time, gitCommit, status, tags, metrics } = record;
  if (version > RECORD_VERSION) return `a record of version ${version}, which needs a newer tagwire`;
  const isSound =
    version === RECORD_VERSION &&
    areStrings(runId, type, name, time, status, gitCommit ?? '') &&
    tags instanceof Object &&
    areStrings(...Object.values(tags)) &&
    Array.isArray(metrics) &&
    metrics.every(
      (metric) => Number.isFinite(metric?.value) && areStrings(metric.scope, metric.name, metric.unit ?? ''),
    );
  return isSound ? record : 'a line that is no record';
}

function areStrings(...values: unknown[]): boolean {
  return values.every((value) => typeof value === 'string');
}

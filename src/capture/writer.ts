import { closeSync, fchmodSync, fstatSync, openSync, writeFileSync } from 'node:fs';
import { invalidArgument } from '../options.js';
import { nowMs } from '../timers.js';
import { unwritable } from '../unwritable.js';
import { type CaptureRecord, encodeFileHeader, encodeRecord, MAX_RECORD_BYTES, type Side } from './format.js';
import type { Wire } from './framing.js';

const NO_BYTES = Buffer.alloc(0);
/** A conversation may hold passwords. */
const OWNER_ONLY = 0o600;

/** Hands each record to the kernel before it returns, so a killed process loses none, and a slow disk slows the peers. */
export class CaptureWriter {
  readonly #descriptor: number;
  readonly #start = nowMs();

  constructor(
    private readonly file: string,
    { framing, announcePort }: Wire,
    overwrite: boolean,
  ) {
    try {
      this.#descriptor = openSync(file, overwrite ? 'w' : 'wx', OWNER_ONLY);
      if (overwrite && fstatSync(this.#descriptor).isFile()) fchmodSync(this.#descriptor, OWNER_ONLY);
    } catch (error) {
      const exists = (error as NodeJS.ErrnoException).code === 'EEXIST';
      throw exists
        ? invalidArgument(`${file} exists already; name another file, or give --force`)
        : unwritable(file, error);
    }
    this.#append(encodeFileHeader({ framing, announcePort, startMs: Date.now() }));
  }

  write(kind: CaptureRecord['kind'], connection: number, from: Side = 'client', content: Buffer = NO_BYTES): void {
    const timeUs = Math.floor((nowMs() - this.#start) * 1000);
    for (let at = 0; at === 0 || at < content.length; at += MAX_RECORD_BYTES) {
      this.#append(
        encodeRecord({ kind, from, connection, timeUs, bytes: content.subarray(at, at + MAX_RECORD_BYTES) }),
      );
    }
  }

  finish(): void {
    this.write('finish', 0);
    closeSync(this.#descriptor);
  }

  #append(bytes: Buffer): void {
    try {
      writeFileSync(this.#descriptor, bytes);
    } catch (error) {
      throw unwritable(this.file, error);
    }
  }
}

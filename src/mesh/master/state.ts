// What a master must remember across a crash.

import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, openSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { jsonCodec } from '../../codec/text/index.js';
import { TagwireError } from '../../errors.js';
import { t } from '../../schema/builder/t.js';
import type { Infer } from '../../schema/infer.js';
import { nowMs } from '../../timers.js';

const VERSION = 1;
/** Tokens are put on disk ahead of their use, so that few grants wait for a write. */
const TOKENS_PER_WRITE = 1000n;
export const MAX_LEASE_MS = 600_000;

const Versioned = t.struct('mesh.State', { version: t.uint });
const Saved = t.struct('mesh.State', {
  version: t.uint,
  id: t.field(t.string, { minLength: 8 }),
  /** No token above this one has been given. */
  tokenCeiling: t.field(t.ulong, { max: 2n ** 63n }),
  /** How long an owner may outlive the master that wrote this. 0 if there is none. */
  leaseMs: t.field(t.uint, { max: MAX_LEASE_MS }),
});
type Saved = Infer<typeof Saved>;

const codec = jsonCodec(Saved, { style: 'pretty' });

function load(file: string): Saved {
  try {
    const { version } = jsonCodec(Versioned, { ignoreUnknownKeys: true }).unpackFile(file);
    if (version !== VERSION) throw new Error(`${file} has version ${version}, and this master reads ${VERSION}`);
    return codec.unpackFile(file);
  } catch (cause) {
    throw new TagwireError('ERR_MESH_STATE', `cannot read the master's state: ${(cause as Error).message}`, { cause });
  }
}

function flush(path: string, content?: Uint8Array): void {
  const descriptor = openSync(path, content ? 'w' : 'r', 0o600);
  try {
    if (content) writeFileSync(descriptor, content);
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export class State {
  /** Until then, by `nowMs()`, an owner from before the restart may still believe in its role. */
  readonly quietUntil: number;
  readonly #file: string;
  #saved: Saved;
  #lastToken: bigint;

  /** The caller holds the folder's lock. */
  constructor(folder: string) {
    this.#file = join(folder, 'master.json');
    if (existsSync(this.#file)) this.#saved = load(this.#file);
    else {
      // Counting from the clock keeps tokens rising where the folder does not outlive a reboot, as under /run.
      const tokenCeiling = BigInt(Date.now()) * 1000n;
      this.#saved = { version: VERSION, id: randomBytes(8).toString('hex'), tokenCeiling, leaseMs: 0 };
      this.#save({});
    }
    this.#lastToken = this.#saved.tokenCeiling;
    this.quietUntil = nowMs() + this.#saved.leaseMs;
  }

  get id(): string {
    return this.#saved.id;
  }

  nextToken(): bigint {
    if (this.#lastToken === this.#saved.tokenCeiling) this.#save({ tokenCeiling: this.#lastToken + TOKENS_PER_WRITE });
    return ++this.#lastToken;
  }

  /** Call before granting a lease. */
  noteLease(leaseMs: number): void {
    if (leaseMs > this.#saved.leaseMs) this.#save({ leaseMs });
  }

  /** Call when every lease has ended, and no more will be granted. The next master then need not wait. */
  noteNoLeases(): void {
    if (this.#saved.leaseMs > 0 && nowMs() >= this.quietUntil) this.#save({ leaseMs: 0 });
  }

  #save(changes: Partial<Saved>): void {
    const saved = { ...this.#saved, ...changes };
    const draft = `${this.#file}.new`;
    try {
      flush(draft, codec.pack(saved));
      renameSync(draft, this.#file);
      flush(dirname(this.#file));
    } catch (cause) {
      throw new TagwireError('ERR_MESH_STATE', `cannot write the master's state: ${(cause as Error).message}`, {
        cause,
      });
    }
    this.#saved = saved;
  }
}

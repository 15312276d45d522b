import { lstatSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { TagwireError } from '../errors.js';

function identityOf(path: string): string | undefined {
  const stats = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return stats?.isSocket() ? `${stats.dev}:${stats.ino}` : undefined;
}

/** The file of a Unix socket that has just been bound. */
export class SocketFile {
  readonly #path: string;
  readonly #identity: string | undefined;

  constructor(path: string) {
    this.#path = resolve(path);
    this.#identity = identityOf(path);
  }

  /**
   * Leaves alone whatever has taken its place. Call it before closing the socket, which keeps its inode's number from
   * being used again.
   */
  remove(): TagwireError | undefined {
    try {
      if (this.#identity && identityOf(this.#path) === this.#identity) rmSync(this.#path, { force: true });
      return undefined;
    } catch (cause) {
      return new TagwireError('ERR_LISTEN_FAILED', `cannot remove ${this.#path}`, { cause });
    }
  }
}

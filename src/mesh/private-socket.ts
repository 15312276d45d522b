// Unix sockets that only their owner can reach, and what a killed process leaves of them.
import { chmodSync, linkSync, lstatSync, mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { TagwireError } from '../errors.js';
import type { Listener } from './connection.js';

const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** Only a refusal proves that nobody listens: a frozen listener, or one with a full backlog, is still there. */
function isAbandoned(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => {
      probe.destroy();
      resolve(false);
    });
    probe.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code === 'ECONNREFUSED' || code === 'ENOENT'));
  });
}

/** Whether the path is free now. Anything but an abandoned socket stays. */
export async function removeIfAbandoned(path: string): Promise<boolean> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return true;
  if (!stats.isSocket() || !(await isAbandoned(path))) return false;
  rmSync(path, { force: true });
  return true;
}

function cannotListen(path: string, reason: string, cause?: unknown): TagwireError {
  return new TagwireError('ERR_LISTEN_FAILED', `cannot listen on ${path}: ${reason}`, { cause });
}

export function checkSocketPath(path: string): void {
  if ([path, join(dirname(path), '.XXXXXX/s')].some((name) => Buffer.byteLength(name) > MAX_PATH_BYTES)) {
    throw cannotListen(
      path,
      `a socket's path may have ${MAX_PATH_BYTES} bytes, and its folder's ${MAX_PATH_BYTES - 10}`,
    );
  }
}

/**
 * A new socket's mode follows the umask, which belongs to the whole process. So the socket is made in a private folder,
 * and gets its name only once it has its mode.
 */
export async function listenPrivately(path: string, listen: (path: string) => Promise<Listener>): Promise<Listener> {
  checkSocketPath(path);
  let folder: string | undefined;
  let listener: Listener | undefined;
  try {
    if (!(await removeIfAbandoned(path))) {
      if (!lstatSync(path).isSocket()) throw cannotListen(path, 'it exists, and is not a socket');
      throw new TagwireError('ERR_MASTER_RUNNING', `another process is listening on ${path}`);
    }
    folder = mkdtempSync(`${dirname(path)}/.`);
    const hidden = join(folder, 's');
    const opened = await listen(hidden);
    listener = opened;
    chmodSync(hidden, 0o600);
    linkSync(hidden, path);
    const { ino } = lstatSync(hidden);
    return {
      port: opened.port,
      close() {
        if (lstatSync(path, { throwIfNoEntry: false })?.ino === ino) rmSync(path, { force: true });
        return opened.close();
      },
    };
  } catch (error) {
    await listener?.close();
    throw error instanceof TagwireError ? error : cannotListen(path, (error as Error).message, error);
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

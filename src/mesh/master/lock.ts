import { createHash } from 'node:crypto';
import { createServer } from 'node:net';
import { TagwireError } from '../../errors.js';

/**
 * Keeps other masters off a file, and gives the function that lets go. The lock is an abstract socket, which the kernel
 * releases however the process ends. Only Linux has them.
 */
export function lock(realPath: string): Promise<() => void> {
  if (process.platform !== 'linux') return Promise.resolve(() => {});
  const path = `\0tagwire-${createHash('sha256').update(realPath).digest('hex')}`;
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.on('error', (cause: NodeJS.ErrnoException) =>
      reject(
        cause.code === 'EADDRINUSE'
          ? new TagwireError('ERR_MASTER_RUNNING', `another master is using ${realPath}`)
          : new TagwireError('ERR_LISTEN_FAILED', `cannot lock ${realPath} (${cause.code})`, { cause }),
      ),
    );
    server.listen({ path, exclusive: true }, () => resolve(() => server.close()));
  });
}

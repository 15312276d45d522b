import { TagwireError } from '../errors.js';
import { checkArgument } from '../options.js';
import { Connection } from './connection.js';
import type { MeshStatus } from './mesh-status.js';
import { aPath } from './names.js';
import { PROTOCOL_VERSION } from './protocol.js';

/**
 * Asks the master on the Unix socket `path` for the hosts, services, roles and processes that it knows. It rejects with
 * `ERR_NO_MASTER` if none answers.
 */
export async function readStatus(path: string): Promise<MeshStatus> {
  checkArgument('readStatus: path', path, aPath);
  let connection: Connection | undefined;
  try {
    connection = await Connection.open({ path, socketType: 'stream' });
    return await connection.rpc.door.status({ version: PROTOCOL_VERSION });
  } catch (cause) {
    if ((cause as TagwireError).code === 'ERR_MESH_VERSION') throw cause;
    throw new TagwireError('ERR_NO_MASTER', `no master at ${path}: ${(cause as Error).message}`, { cause });
  } finally {
    connection?.destroy();
  }
}

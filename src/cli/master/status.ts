import { jsonCodec } from '../../index.js';
import { type MeshStatus, readStatus } from '../../mesh/index.js';
import { Status } from '../../mesh/protocol.js';
import { table } from '../output.js';

function section(heading: string[], rows: unknown[][]): string[] {
  return rows.length === 0 ? [] : [table([heading, ...rows.map((row) => row.map((cell) => String(cell ?? '-')))])];
}

function render({ host, hasEtcdLease, hosts, services, roles, processes }: MeshStatus): string {
  const routeOf = ({ name, isReachable, route }: MeshStatus['hosts'][number]): string => {
    if (name === host) return hasEtcdLease === false ? 'this host, cut off from etcd' : 'this host';
    return isReachable ? [host, ...route].join(' > ') : 'out of reach';
  };
  const nameOf = ({ service, instance }: { service: string; instance: number }): string => `${service}#${instance}`;
  return [
    ...section(
      ['HOST', 'ROUTE'],
      hosts.map((row) => [row.name, routeOf(row)]),
    ),
    ...section(
      ['SERVICE', 'HOST', 'PID'],
      services.map((row) => [nameOf(row), row.host, row.pid]),
    ),
    ...section(
      ['ROLE', 'SERVICE', 'HOST', 'TOKEN'],
      roles.map((row) => [row.role, nameOf(row), row.host, row.token]),
    ),
    ...section(
      ['PROCESS', 'STATE', 'PID', 'RESTARTS'],
      processes.map((row) => [nameOf(row), row.state, row.pid, row.restarts]),
    ),
  ]
    .join('\n')
    .trimEnd();
}

export async function printStatus({ path, json }: { path: string; json?: boolean }): Promise<void> {
  const status = await readStatus(path);
  console.log(json ? jsonCodec(Status, { style: 'pretty' }).pack(status).toString().trimEnd() : render(status));
}

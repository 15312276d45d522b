import { jsonCodec } from '../../index.js';
import { readStatus } from '../../mesh/index.js';
import { Status } from '../../mesh/protocol.js';

function table(heading: string[], rows: unknown[][]): string[] {
  if (rows.length === 0) return [];
  const lines = [heading, ...rows.map((row) => row.map((cell) => String(cell ?? '-')))];
  const widths = heading.map((_, column) => lines.reduce((most, line) => Math.max(most, line[column].length), 0));
  return [
    lines
      .map((line) =>
        line
          .map((cell, column) => cell.padEnd(widths[column]))
          .join('  ')
          .trimEnd(),
      )
      .join('\n'),
  ];
}

function render({ host, hasEtcdLease, hosts, services, roles, processes }: Status): string {
  const routeOf = ({ name, isReachable, route }: Status['hosts'][number]): string => {
    if (name === host) return hasEtcdLease === false ? 'this host, cut off from etcd' : 'this host';
    return isReachable ? [host, ...route].join(' > ') : 'out of reach';
  };
  const nameOf = ({ service, instance }: { service: string; instance: number }): string => `${service}#${instance}`;
  return [
    ...table(
      ['HOST', 'ROUTE'],
      hosts.map((row) => [row.name, routeOf(row)]),
    ),
    ...table(
      ['SERVICE', 'HOST', 'PID'],
      services.map((row) => [nameOf(row), row.host, row.pid]),
    ),
    ...table(
      ['ROLE', 'SERVICE', 'HOST', 'TOKEN'],
      roles.map((row) => [row.role, nameOf(row), row.host, row.token]),
    ),
    ...table(
      ['PROCESS', 'STATE', 'PID', 'RESTARTS'],
      processes.map((row) => [nameOf(row), row.state, row.pid, row.restarts]),
    ),
  ].join('\n\n');
}

export async function printStatus({ path, json }: { path: string; json?: boolean }): Promise<void> {
  const status = await readStatus(path);
  console.log(json ? jsonCodec(Status, { style: 'pretty' }).pack(status).toString().trimEnd() : render(status));
}

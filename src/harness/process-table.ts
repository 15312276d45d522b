import { existsSync, readdirSync, readFileSync } from 'node:fs';

export interface ProcessEntry {
  readonly id: string;
  readonly parentId: string;
  readonly groupId: string;
  readonly isZombie: boolean;
  readonly ownTicks: number;
  /** Of the children that have ended and been waited for. */
  readonly childTicks: number;
}

/** Empty for a process that has just ended. */
function readProcessFile(id: string, name: string): string {
  try {
    return readFileSync(`/proc/${id}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

function readProcess(id: string): ProcessEntry {
  const stat = readProcessFile(id, 'stat');
  // The command's name comes before these fields, and may hold spaces and parentheses.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [user = 0, system = 0, childUser = 0, childSystem = 0] = fields.slice(11, 15).map(Number);
  const [state, parentId, groupId] = fields;
  return {
    id,
    parentId,
    groupId,
    isZombie: state === 'Z',
    ownTicks: user + system,
    childTicks: childUser + childSystem,
  };
}

/** Empty where there is no Linux /proc. */
export function readProcesses(): ProcessEntry[] {
  const names = existsSync('/proc/self/stat') ? readdirSync('/proc') : [];
  return names.filter((name) => /^\d+$/.test(name)).map(readProcess);
}

export function readResidentBytes(id: string): number {
  return Number(/^VmRSS:\s*(\d+)/m.exec(readProcessFile(id, 'status'))?.[1] ?? 0) * 1024;
}

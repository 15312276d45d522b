// Starts programs in process groups of their own, which do not outlive this process.
import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process';
import type { Socket } from 'node:net';

/** Keeps a list of groups, and kills them when its input ends: after a SIGKILL too, when no code of ours can run. */
const WATCHDOG = `groups=' '
while read change group; do
  if [ "$change" = + ]; then groups="$groups$group "; else groups="\${groups%% $group *} \${groups#* $group }"; fi
done
for group in $groups; do kill -s KILL -- "-$group"; done`;

const leaders = new Set<ChildProcess>();
/** It runs only while there are groups. */
let watchdog: ChildProcess | undefined;

function killAll(): void {
  for (const leader of leaders) signalGroup(leader, 'SIGKILL');
}

function startWatchdog(): ChildProcess {
  const child = spawn('/bin/sh', ['-c', WATCHDOG], { cwd: '/', detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  // Whatever keeps it from starting does the same to the program, whose error is the one to report.
  child.on('error', () => {}).unref();
  (child.stdin as Socket | undefined)?.on('error', () => {}).unref();
  process.on('exit', killAll);
  return child;
}

function stopIdleWatchdog(): void {
  if (leaders.size > 0) return;
  watchdog?.stdin?.end();
  watchdog = undefined;
  process.off('exit', killAll);
}

/** Gives the group's first process. `releaseGroup` must follow. */
export function spawnGroup([program, ...args]: readonly string[], options: SpawnOptions): ChildProcess {
  watchdog ??= startWatchdog();
  try {
    const leader = spawn(program, args, { ...options, detached: true });
    if (leader.pid !== undefined) {
      leaders.add(leader);
      watchdog.stdin?.write(`+ ${leader.pid}\n`);
    }
    return leader;
  } finally {
    stopIdleWatchdog();
  }
}

/** Whether the group has started, and has not been released. */
export const isHeld = (leader: ChildProcess): boolean => leaders.has(leader);

/** False if the group has no process left. */
export function signalGroup(leader: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  try {
    return isHeld(leader) && process.kill(-(leader.pid as number), signal);
  } catch {
    return false;
  }
}

/** Kills what is left of the group, and forgets it, since its id may be used again. */
export function releaseGroup(leader: ChildProcess): void {
  signalGroup(leader, 'SIGKILL');
  if (leaders.delete(leader)) watchdog?.stdin?.write(`- ${leader.pid}\n`);
  stopIdleWatchdog();
}

import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { eventually } from '../../waiting.js';
import { readProcesses } from '../process-table.js';

/** How long a process has between SIGTERM and SIGKILL. */
const GRACE_MS = 2000;

/** Groups are out of reach of the terminal's signals, so they have to be ended even if this process exits early. */
const liveGroups = new Set<ProcessGroup>();

function killLiveGroups(): void {
  for (const group of liveGroups) group.signal('SIGKILL');
}

/** A background job may hold the pipes open for good. What was written is in them, and one full poll reads it. */
async function readPipes(): Promise<void> {
  await setImmediate();
  await setImmediate();
}

/** A program and everything that it starts. */
export class ProcessGroup {
  /** Settles when the first process has ended and what it wrote is read: with how it failed, or with undefined. */
  readonly exited: Promise<string | undefined>;
  readonly #child: ChildProcessByStdio<null, Readable, Readable>;

  constructor(
    [program, ...args]: readonly string[],
    folder: string,
    onStdout: (text: string) => void,
    onStderr: (text: string) => void,
  ) {
    this.#child = spawn(program, args, { cwd: folder, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    // Out of descriptors, a child has no streams, and says so in its error event.
    this.#child.stdout?.setEncoding('utf8').on('data', onStdout);
    this.#child.stderr?.setEncoding('utf8').on('data', onStderr);
    if (liveGroups.size === 0) process.on('exit', killLiveGroups);
    liveGroups.add(this);
    this.#child.on('close', () => {
      if (!this.signal(0)) this.#forget();
    });
    this.exited = this.#awaitExit(program);
  }

  /** Whether a process of the group may be left. */
  get isLive(): boolean {
    return liveGroups.has(this);
  }

  /** False if the group has no process left. */
  signal(signal: NodeJS.Signals | 0): boolean {
    try {
      return this.isLive && this.#child.pid !== undefined && process.kill(-this.#child.pid, signal);
    } catch {
      return false;
    }
  }

  /** Asks every process to end, then makes sure. */
  async end(): Promise<void> {
    if (this.signal('SIGTERM')) await eventually(GRACE_MS, () => !this.signal(0) || this.#hasOnlyZombies());
    this.signal('SIGKILL');
    this.#forget();
    await this.exited;
    await readPipes();
    this.#child.stdout?.destroy();
    this.#child.stderr?.destroy();
  }

  async #awaitExit(program: string): Promise<string | undefined> {
    const failure = await new Promise<string | undefined>((resolve) => {
      this.#child.on('error', (error: NodeJS.ErrnoException) => resolve(`cannot start ${program}: ${error.code}`));
      this.#child.on('exit', (status, signal) =>
        resolve(signal ? `ended by ${signal}` : status === 0 ? undefined : `exit status ${status}`),
      );
    });
    await readPipes();
    return failure;
  }

  /** In a container, there may be nobody to reap an orphan. */
  #hasOnlyZombies(): boolean {
    const members = readProcesses().filter(({ groupId }) => groupId === String(this.#child.pid));
    return members.length > 0 && members.every(({ isZombie }) => isZombie);
  }

  #forget(): void {
    liveGroups.delete(this);
    if (liveGroups.size === 0) process.off('exit', killLiveGroups);
  }
}

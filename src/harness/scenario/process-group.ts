import type { ChildProcess } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { isHeld, releaseGroup, signalGroup, spawnGroup } from '../../process-groups.js';
import { eventually } from '../../waiting.js';
import { readProcesses } from '../process-table.js';

/** How long a process has between SIGTERM and SIGKILL. */
const GRACE_MS = 2000;

/** A background job may hold the pipes open for good. What was written is in them, and one full poll reads it. */
async function readPipes(): Promise<void> {
  await setImmediate();
  await setImmediate();
}

/** A program and everything that it starts. */
export class ProcessGroup {
  /** Settles when the first process has ended and what it wrote is read: with how it failed, or with undefined. */
  readonly exited: Promise<string | undefined>;
  readonly #child: ChildProcess;

  constructor(
    command: readonly string[],
    folder: string,
    onStdout: (text: string) => void,
    onStderr: (text: string) => void,
  ) {
    this.#child = spawnGroup(command, { cwd: folder, stdio: ['ignore', 'pipe', 'pipe'] });
    // Out of descriptors, a child has no streams, and says so in its error event.
    this.#child.stdout?.setEncoding('utf8').on('data', onStdout);
    this.#child.stderr?.setEncoding('utf8').on('data', onStderr);
    this.#child.on('close', () => {
      if (!signalGroup(this.#child, 0)) releaseGroup(this.#child);
    });
    this.exited = this.#awaitExit(command[0]);
  }

  /** Whether a process of the group may be left. */
  get isLive(): boolean {
    return isHeld(this.#child);
  }

  /** Asks every process to end, then makes sure. */
  async end(): Promise<void> {
    const isOver = (): boolean => !signalGroup(this.#child, 0) || this.#hasOnlyZombies();
    if (signalGroup(this.#child, 'SIGTERM')) await eventually(GRACE_MS, isOver);
    releaseGroup(this.#child);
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
}

import type { ChildProcess } from 'node:child_process';
import { existsSync } from 'node:fs';
import { releaseGroup, signalGroup, spawnGroup } from '../../process-groups.js';
import { clearTimeout, setTimeout } from '../../timers.js';
import type { Service } from './config.js';

export interface Exit {
  readonly isSuccess: boolean;
  readonly reason: string;
}

function exitOf(child: ChildProcess, { workingDir }: Service): Promise<Exit> {
  return new Promise((resolve) => {
    child.on('error', ({ code }: NodeJS.ErrnoException) => {
      const why = existsSync(workingDir) ? code : `there is no folder ${workingDir}`;
      resolve({ isSuccess: false, reason: `could not start ${child.spawnfile} (${why})` });
    });
    child.on('exit', (status, signal) =>
      resolve({ isSuccess: status === 0, reason: signal ? `ended by ${signal}` : `exited with status ${status}` }),
    );
  });
}

/** One run of a program, in a process group that outlives neither the program nor the master. */
export class Child {
  readonly exited: Promise<Exit>;
  #process: ChildProcess | undefined;

  constructor(
    private readonly service: Service,
    environment: NodeJS.ProcessEnv,
  ) {
    this.exited = this.#run(environment);
  }

  get pid(): number | undefined {
    return this.#process?.pid;
  }

  /** Asks the group to end, then makes sure. */
  async stop(): Promise<void> {
    this.#signal('SIGTERM');
    const timer = setTimeout(() => this.#signal('SIGKILL'), this.service.stopTimeoutMs);
    await this.exited;
    clearTimeout(timer);
  }

  async #run(env: NodeJS.ProcessEnv): Promise<Exit> {
    const { command, workingDir } = this.service;
    try {
      this.#process = spawnGroup(command, { cwd: workingDir, env, stdio: ['ignore', 1, 2] });
      return await exitOf(this.#process, this.service);
    } catch (error) {
      return { isSuccess: false, reason: `could not start ${command[0]} (${(error as NodeJS.ErrnoException).code})` };
    } finally {
      if (this.#process) releaseGroup(this.#process);
      this.#process = undefined;
    }
  }

  #signal(signal: NodeJS.Signals): void {
    if (this.#process) signalGroup(this.#process, signal);
  }
}

import { type ChildProcess, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Service } from './config.js';

/** Its input ends when the master closes it or dies, even of SIGKILL, when no code of ours can run. */
const WATCHDOG = 'read group && { read _; kill -s KILL -- "-$group"; }';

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
    const { service } = this;
    const [program, ...args] = service.command;
    let watchdog: ChildProcess | undefined;
    let watched: Promise<Exit> | undefined;
    try {
      watchdog = spawn('/bin/sh', ['-c', WATCHDOG], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
      watched = exitOf(watchdog, service);
      watchdog.stdin?.on('error', () => {});
      if (watchdog.pid === undefined) return await watched;
      this.#process = spawn(program, args, { cwd: service.workingDir, env, detached: true, stdio: ['ignore', 1, 2] });
      if (this.pid !== undefined) watchdog.stdin?.write(`${this.pid}\n`);
      return await exitOf(this.#process, service);
    } catch (error) {
      return { isSuccess: false, reason: `could not start ${program} (${(error as NodeJS.ErrnoException).code})` };
    } finally {
      this.#signal('SIGKILL');
      this.#process = undefined;
      if (watchdog?.pid !== undefined) watchdog.kill('SIGKILL');
      await watched;
    }
  }

  #signal(signal: NodeJS.Signals): void {
    try {
      if (this.pid !== undefined) process.kill(-this.pid, signal);
    } catch {
      // The group is empty.
    }
  }
}

// Keeps one instance of a service running.

import { acceptsConnections } from '../../net/port-check.js';
import { nowMs } from '../../timers.js';
import type { ProcessStatus } from '../mesh-status.js';
import { Wakeup } from '../wakeup.js';
import { Child } from './child.js';
import type { Service } from './config.js';

const READY_POLL_MS = 20;
/** A run this long starts the backoff afresh. */
const STABLE_MS = 10_000;

export interface Surroundings {
  /** The master's socket. */
  readonly path: string;
  /** Whether that instance has joined and, given a role, has added or claimed it. */
  hasJoined(service: string, instance: number, role: string | undefined): boolean;
  log(line: string): void;
}

export class Instance {
  /** Resolves when it is first ready. */
  readonly ready: Promise<void>;
  #onReady = (): void => {};
  #state: 'waiting' | 'starting' | 'ready' | 'restarting' | 'stopping' | 'stopped' = 'waiting';
  #restarts = 0;
  #isStopping = false;
  #child: Child | undefined;
  #running: Promise<void> | undefined;
  readonly #wakeup = new Wakeup();

  constructor(
    private readonly service: Service,
    private readonly number: number,
    private readonly surroundings: Surroundings,
  ) {
    this.ready = new Promise((resolve) => {
      this.#onReady = resolve;
    });
  }

  get status(): ProcessStatus {
    const { service, number } = this;
    return {
      service: service.name,
      instance: number,
      state: this.#state,
      pid: this.#child?.pid,
      restarts: this.#restarts,
    };
  }

  start(): void {
    if (!this.#isStopping) this.#running = this.#keepRunning();
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    this.#state = 'stopping';
    this.#wakeup.wake();
    await this.#child?.stop();
    await this.#running;
    this.#state = 'stopped';
  }

  async #keepRunning(): Promise<void> {
    const { restart, restartDelayMs, maxRestartDelayMs } = this.service;
    for (let failures = 0; !this.#isStopping; failures++) {
      const child = new Child(this.service, this.#environment());
      this.#child = child;
      this.#state = 'starting';
      if (child.pid !== undefined) this.#log(`started, pid ${child.pid}`);
      const readyAt = await this.#awaitReady(child);
      const { isSuccess, reason } = await child.exited;
      if (this.#isStopping || restart === 'never' || (restart === 'on_failure' && isSuccess && readyAt !== undefined)) {
        this.#state = 'stopped';
        return this.#log(reason);
      }
      if (readyAt !== undefined && nowMs() - readyAt >= STABLE_MS) failures = 0;
      const delayMs = Math.min(maxRestartDelayMs, restartDelayMs * 2 ** failures);
      this.#state = 'restarting';
      this.#log(`${reason}; restarting in ${delayMs} ms`);
      await this.#wakeup.sleep(delayMs);
      if (!this.#isStopping) this.#restarts++;
    }
  }

  /** When the child became ready. One that takes too long is stopped. */
  async #awaitReady(child: Child): Promise<number | undefined> {
    const { timeoutMs } = this.service.ready;
    const deadline = nowMs() + timeoutMs;
    while (child.pid !== undefined && !this.#isStopping) {
      if ((await this.#isReady()) && !this.#isStopping) {
        this.#state = 'ready';
        this.#log('ready');
        this.#onReady();
        return nowMs();
      }
      if (nowMs() < deadline) await this.#wakeup.sleep(READY_POLL_MS);
      else {
        this.#log(`not ready after ${timeoutMs} ms`);
        await child.stop();
      }
    }
    return undefined;
  }

  async #isReady(): Promise<boolean> {
    const { joined, role, port } = this.service.ready;
    if ((joined || role) && !this.surroundings.hasJoined(this.service.name, this.number, role)) return false;
    return port === undefined || acceptsConnections(port);
  }

  #environment(): NodeJS.ProcessEnv {
    return {
      ...process.env,
      ...this.service.environment,
      TAGWIRE_PATH: this.surroundings.path,
      TAGWIRE_SERVICE: this.service.name,
      TAGWIRE_INSTANCE: String(this.number),
    };
  }

  #log(line: string): void {
    this.surroundings.log(`${this.service.name}#${this.number}: ${line}`);
  }
}

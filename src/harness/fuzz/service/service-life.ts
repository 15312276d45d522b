import { TagwireError } from '../../../errors.js';
import { formatAddress } from '../../../net/address.js';
import { aFunction, anInteger, type Rule } from '../../../options.js';
import { eventually } from '../../../waiting.js';
import { aDuration } from '../../option-rules.js';
import type { ServiceAddress } from '../../service/wire.js';
import { asFinding, Finding } from '../target.js';
import type { Protocol } from './protocol.js';

export interface LifeOptions {
  /** The most messages or calls in one trial, which has a connection to itself. Default 1. */
  sequence?: number;
  /**
   * Starts the service, after ending any earlier instance. It is called first, after each crash or hang, and to confirm
   * a failure. A promise that it returns is awaited.
   */
  start?(): unknown;
  /**
   * How many milliseconds the service may take to answer again, after `start` or under its own supervisor. Default
   * 10,000.
   */
  startTimeoutMs?: number;
}

export const LIFE_RULES: Record<keyof LifeOptions, Rule> = {
  sequence: anInteger(1, 1000),
  start: aFunction,
  startTimeoutMs: aDuration,
};

/** Whether a service is up, and how to get it back. */
export class ServiceLife {
  #state: 'unknown' | 'up' | 'down' = 'unknown';

  constructor(
    private readonly protocol: Protocol,
    private readonly options: LifeOptions & ServiceAddress,
    private readonly signal: AbortSignal,
  ) {}

  /** Makes sure that the service is up before `work`, so that it is to blame if the service is not up after it. */
  async whileUp<Result>(work: () => Promise<Result>): Promise<Result> {
    await this.bringUp();
    try {
      const result = await work();
      await this.protocol.probe().catch((error) => {
        const { kind, message } = asFinding(error);
        throw new Finding(kind, `afterwards, ${message}`);
      });
      return result;
    } catch (error) {
      // A fault that came as an answer leaves the service running.
      if (!(error instanceof Finding) || ['crash', 'hang'].includes(error.identity)) this.#state = 'down';
      throw error;
    }
  }

  renew(): boolean {
    if (!this.options.start) return false;
    this.#state = 'down';
    this.protocol.forget?.();
    return true;
  }

  /** Why it does not answer, if it does not. */
  problem(): Promise<string | undefined> {
    return this.protocol.probe().then(
      () => undefined,
      (error) => asFinding(error).message,
    );
  }

  async bringUp(): Promise<void> {
    if (this.#state === 'up') return;
    const { start, startTimeoutMs = 10_000 } = this.options;
    await start?.();
    let problem: string | undefined;
    const isUp = async () => {
      problem = await this.problem();
      return problem === undefined;
    };
    if (!(await eventually(start || this.#state === 'down' ? startTimeoutMs : 0, isUp, this.signal))) {
      throw new TagwireError('ERR_SERVICE_DOWN', `${formatAddress(this.options)} does not answer: ${problem}`);
    }
    this.#state = 'up';
  }
}

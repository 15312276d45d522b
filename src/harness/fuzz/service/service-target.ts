import { setTimeout as sleep } from 'node:timers/promises';
import type { Scope } from '../../events/scope.js';
import type { ServiceAddress } from '../../service/wire.js';
import { type Batch, Draws, stepOf } from '../draws.js';
import type { Step } from '../step.js';
import { asFinding, type Finding, type Screening, type Target } from '../target.js';
import type { Protocol } from './protocol.js';
import { Round } from './round.js';
import { type LifeOptions, ServiceLife } from './service-life.js';

/** The first trials of a search go one by one, so that a shallow fault is pinned even if the service never comes back. */
const CAREFUL_TRIALS = 32;
/** A screening is sized to take at most about this long, so that a slow service does not overrun a time limit. */
const SCREENING_MS = 250;
const SCREENED_STEPS = 256;
/** Damaged trials need a connection each, and this many are open at a time. */
const OPEN_CONNECTIONS = 64;
/** A connection that found the listener's queue full is tried again after a second. */
const CROWDED_MS = 900;
/** Work that a handler leaves behind gets this long to end the service. */
const LINGER_MS = 500;

/** The steps of each connection. Damage may leave one in any state, so it is the last that a connection gets. */
function conversationsOf(steps: readonly Step[]): Step[][] {
  const conversations: Step[][] = [[]];
  for (const step of steps) {
    conversations[conversations.length - 1].push(step);
    if (step.damaged) conversations.push([]);
  }
  return conversations.filter(({ length }) => length > 0);
}

/** After any trial, the service must still serve a new connection. A screening asks that once, for many trials. */
export class ServiceTarget implements Target {
  readonly draws: Draws;
  readonly noun: Target['noun'];
  readonly #life: ServiceLife;
  /** Whether valid trials are screened on one connection. */
  #shares: boolean;
  /** Whether those of later batches are then sent without waiting, which hides the one at fault. */
  #mayHurry: boolean;
  #openConnections = OPEN_CONNECTIONS;
  #trialMs = 0;

  constructor(
    private readonly protocol: Protocol,
    options: LifeOptions & ServiceAddress,
    signal: AbortSignal,
  ) {
    this.draws = new Draws(protocol.inputs);
    this.noun = protocol.noun;
    this.#life = new ServiceLife(protocol, options, signal);
    this.#shares = (options.sequence ?? 1) === 1;
    this.#mayHurry = protocol.noun === 'messages';
  }

  async try(steps: Step[]): Promise<void> {
    for (const conversation of conversationsOf(this.#prepared(steps))) {
      const aftermath = await this.#life
        .whileUp(() => this.protocol.converse(conversation))
        .catch((error) => Promise.reject(asFinding(error).at(conversation.at(-1))));
      if (aftermath?.finding) throw aftermath.finding;
    }
  }

  async screen(batch: Batch, from: number): Promise<Screening> {
    const isEarly = batch.number === 0 && from < CAREFUL_TRIALS;
    const size = isEarly ? 1 : Math.ceil(Math.min(SCREENED_STEPS / batch.sequence, SCREENING_MS / this.#trialMs));
    const drafts = this.draws.trials(batch, from, from + size);
    const trials = drafts.map((trial) => this.#prepared(trial.map(stepOf)));
    await this.#life.bringUp();
    const start = performance.now();
    const screening = await this.#screen(trials, batch);
    if (!screening.isSuspect) this.#trialMs = (performance.now() - start) / trials.length;
    return screening;
  }

  linger(): Promise<void> {
    return this.#life.whileUp(() => sleep(LINGER_MS));
  }

  renew(): boolean {
    return this.#life.renew();
  }

  /** A service of plain messages may well take one a connection, or answer by what came before. */
  async excuses({ kind }: Finding): Promise<boolean> {
    if (!this.#shares || this.noun === 'calls') return false;
    this.#shares = kind !== 'wrong-answer' && (await this.#life.problem()) !== undefined;
    return !this.#shares;
  }

  review(test: Scope): void {
    this.protocol.review(test);
  }

  #prepared(steps: readonly Step[]): Step[] {
    return steps.filter((step) => this.protocol.prepare(step));
  }

  async #screen(trials: Step[][], { damaged: isDamaged, number }: Batch): Promise<Screening> {
    const isShared = this.#shares && !isDamaged && trials.length > 1;
    const width = isDamaged && trials.length > 1 ? this.#openConnections : 1;
    const hurries = isShared && this.#mayHurry && number > 0;
    const round = new Round(this.protocol, isShared ? [trials.flat()] : trials, hurries);
    const finding = await this.#life.whileUp(() => round.run(width)).then(() => round.lateFinding, asFinding);
    const isRefused = finding !== undefined && finding === round.refusal;
    const isCrowded =
      width > 1 && (isRefused ? !(await this.#life.problem()) : !finding && round.slowestMs > CROWDED_MS);
    if (isCrowded) {
      this.#openConnections = 1;
      return { count: round.started, isSuspect: isRefused };
    }
    if (hurries && finding && !(await this.#life.problem())) {
      this.#mayHurry = false;
      return { count: trials.length, isSuspect: true, doubt: `with several messages under way, ${finding.message}` };
    }
    if (isShared && !finding && round.hasSurplus) {
      this.#shares = false;
      return { count: trials.length, isSuspect: true };
    }
    if (!finding) return { count: trials.length };
    const pinned = width > 1 || hurries ? 0 : trials.findIndex((steps) => steps.includes(finding.step as Step)) + 1;
    const count = pinned || (isShared ? trials.length : Math.max(1, round.started));
    const steps = trials.slice(0, count).flat();
    return { count, isSuspect: true, isPinned: pinned > 0 || count === 1, finding, ...(steps.length > 0 && { steps }) };
  }
}

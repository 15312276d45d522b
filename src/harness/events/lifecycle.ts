import { TagwireError } from '../../errors.js';
import type { EntityType } from './event.js';

export type State = 'created' | 'started' | 'ready' | 'finished';

/** A change of a scope's state, or an attempt at one. */
export interface Transition {
  /** The state before. */
  readonly from: State;
  /** The state that was asked for. */
  readonly to: State;
  /** When, in milliseconds since 1970. */
  readonly time: number;
  /** Whether the change was out of order. It then threw `ERR_ILLEGAL_TRANSITION`, and the state stayed as it was. */
  readonly refused: boolean;
}

const NEXT_STATES: Readonly<Record<State, readonly State[]>> = {
  created: ['started', 'finished'],
  started: ['ready', 'finished'],
  ready: ['finished'],
  finished: [],
};
const MAX_REFUSALS_KEPT = 32;

/** The states of one run, suite, test, step or service. Only a service can be ready. */
export class Lifecycle {
  state: State = 'created';
  readonly history: Transition[] = [];

  constructor(
    private readonly type: EntityType,
    private readonly name: string,
  ) {}

  moveTo(to: State): void {
    const from = this.state;
    const refused = !NEXT_STATES[from].includes(to) || (to === 'ready' && this.type !== 'service');
    if (!refused || this.history.length < MAX_REFUSALS_KEPT) this.history.push({ from, to, time: Date.now(), refused });
    if (refused) throw this.#illegal(`cannot go from ${from} to ${to}`);
    this.state = to;
  }

  requireUnfinished(): void {
    if (this.state === 'finished') throw this.#illegal('has finished, and takes nothing more');
  }

  #illegal(problem: string): TagwireError {
    return new TagwireError('ERR_ILLEGAL_TRANSITION', `${this.type} ${JSON.stringify(this.name)} ${problem}`);
  }
}

// What the search asks of a codec or a service.
import type { Scope } from '../events/scope.js';
import type { Batch, Draws } from './draws.js';
import type { Step } from './step.js';

export type FailureKind = 'crash' | 'hang' | 'wrong-answer';

/** What a target throws when the thing under test is at fault. */
export class Finding {
  /** The step that was under way, if it is known. */
  step: Step | undefined;

  constructor(
    readonly kind: FailureKind,
    readonly message: string,
    /** Findings with the same identity count as one fault. */
    readonly identity: string = kind,
  ) {}

  at(step: Step | undefined): this {
    this.step ??= step;
    return this;
  }
}

/** For a `catch`: any other error means that testing cannot go on. */
export function asFinding(error: unknown): Finding {
  if (error instanceof Finding) return error;
  throw error;
}

/** Any codec: one of tagwire's, or an object of your own. */
export interface FuzzCodec {
  /** Gives the bytes of a value. */
  pack(value: never): Uint8Array;
  /**
   * Gives the value in the bytes, or refuses them by throwing. To `fuzzCodec`, a `TypeError`, `RangeError` or
   * `ReferenceError` is a crash and not a refusal.
   */
  unpack(bytes: Buffer): unknown;
}

/** The outcome of a quick look at several trials. */
export interface Screening {
  /** How many it covers: at least one. */
  readonly count: number;
  /** Set if they must be tried again one by one. */
  readonly isSuspect?: boolean;
  /** What went wrong, if that is known to be the target's fault. */
  readonly finding?: Finding;
  /** What went wrong, if the haste itself may be the cause. The user is told if nothing else explains it. */
  readonly doubt?: string;
  /** Set if it went wrong in the last of them. */
  readonly isPinned?: boolean;
  /** What was sent, for a target that cannot be tried again. */
  readonly steps?: Step[];
}

/** A codec or a service under test. */
export interface Target {
  readonly draws: Draws;
  readonly noun: 'messages' | 'calls';
  /** Tries the next trials of a batch as fast as it can, for a fraction of a second. */
  screen(batch: Batch, from: number): Promise<Screening>;
  /** Tries one trial, and fills in the bytes of its steps. It throws a `Finding` if the target is at fault. */
  try(steps: Step[]): Promise<void>;
  /** Throws a `Finding` if the target goes down shortly after a trial that it seemed to survive. */
  linger?(): Promise<void>;
  /** Makes the next trial meet a new instance. False if there is no way to get one. */
  renew?(): boolean;
  /** Whether a fault that takes several trials on one connection is only the service's way. It then stops sharing. */
  excuses?(finding: Finding): Promise<boolean>;
  /** Tells a test what could not be tried since the last review, and throws if nothing could. */
  review?(test: Scope): void;
}

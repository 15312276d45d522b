import { createContext, Script } from 'node:vm';
import { typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import type { Scope } from '../events/scope.js';
import { arbitrary } from './arbitrary.js';
import { type Batch, Draws, messages } from './draws.js';
import { type FuzzFailure, fuzz } from './fuzz.js';
import { Mutator } from './mutator.js';
import { checkFuzzArguments, type FuzzOptions, timeoutOf } from './options.js';
import { CodecScreen, callCodec, type Operation, type Outcome, roundTrip, withoutStacks } from './round-trip.js';
import type { Step } from './step.js';
import { asFinding, Finding, type FuzzCodec, type Screening, type Target } from './target.js';

/** Runs a codec, wherever that is. Each method rejects with a `Finding` if the codec never returns. */
export interface CodecRunner {
  call(operation: Operation, input: unknown): Promise<Outcome>;
  screen(batch: Batch, from: number): Promise<Screening>;
}

export function hung(operation: string, timeoutMs: number): Finding {
  return new Finding('hang', `${operation} did not end within ${timeoutMs} ms`);
}

export function drawsOf(type: Type): Draws {
  return new Draws(messages(arbitrary(type)));
}

/** `layout` tells where the fields of a message are. */
export function codecTarget(runner: CodecRunner, layout: object, draws: Draws): Target {
  const mutator = new Mutator(layout);
  const tryStep = async (step: Step) => {
    const routine = roundTrip(step, mutator);
    for (let next = routine.next(); !next.done; ) next = routine.next(await runner.call(...next.value));
  };
  return {
    draws,
    noun: 'messages',
    screen: (batch, from) =>
      runner.screen(batch, from).catch((error) => {
        const finding = asFinding(error);
        // The limit is for one call, and a screening makes many.
        return { count: batch.count - from, isSuspect: true, finding: finding.kind === 'hang' ? undefined : finding };
      }),
    async try(steps) {
      for (const step of steps) await tryStep(step).catch((error) => Promise.reject(asFinding(error).at(step)));
    },
  };
}

/** Only a script's time limit can end a loop on this thread. It starts a thread of its own, so one covers many calls. */
function runnerWithin(codec: FuzzCodec, draws: Draws, timeoutMs: number): CodecRunner {
  const script = new Script('work()');
  const context = createContext({});
  const screen = new CodecScreen(codec, codec, draws);
  const limited = (what: string, work: () => unknown) => {
    context.work = work;
    try {
      return script.runInContext(context, { timeout: timeoutMs });
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code?.endsWith('SCRIPT_EXECUTION_TIMEOUT') ? hung(what, timeoutMs) : error;
    }
  };
  return {
    call: async (operation, input) => limited(operation, () => callCodec(codec, operation, input)),
    screen: async (batch, from) => withoutStacks(() => limited('the codec', () => screen.run(batch, from))),
  };
}

/**
 * Fuzzes a codec of `type` in this process, as tests of `scope`. A valid value must survive a round trip, and damaged
 * bytes must be refused or give a value that does. Gives the failures, shrunk and saved.
 */
export async function fuzzCodec(
  scope: Scope,
  type: Type,
  codec: FuzzCodec,
  options: FuzzOptions = {},
): Promise<FuzzFailure[]> {
  checkFuzzArguments('fuzzCodec', [scope, type, codec, options]);
  const draws = drawsOf(type);
  const target = codecTarget(runnerWithin(codec, draws, timeoutOf(options)), codec, draws);
  return fuzz(scope, { name: typeName(type), target, needs: [] }, options);
}

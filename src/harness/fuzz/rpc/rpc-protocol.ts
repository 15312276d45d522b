import type { Arbitrary } from 'fast-check';
import { TagwireError } from '../../../errors.js';
import type { Module } from '../../../schema/types.js';
import type { Scope } from '../../events/scope.js';
import { type Check, objectionTo } from '../../service/check.js';
import { type Rpc, rpcNamed } from '../../service/rpcs.js';
import type { ServiceAddress } from '../../service/wire.js';
import { type Protocol, rawOpener } from '../service/protocol.js';
import type { Input, Step } from '../step.js';
import { asFinding, Finding } from '../target.js';
import { type Barrier, barrierFor } from './barrier.js';
import { CallDamage } from './call-damage.js';
import { wrongAnswer } from './findings.js';
import { RawCalls } from './raw-calls.js';
import { type Answer, ValidCalls } from './valid-calls.js';

export interface RpcOptions extends ServiceAddress {
  readonly check?: Check;
  readonly replay?: string;
  readonly timeoutMs: number;
}

/** The least time that a subscription is listened to. */
const QUIET_MS = 10;

export class RpcProtocol implements Protocol {
  readonly noun = 'calls';
  /** What each RPC has come to so far. */
  readonly #seen = new Map<string, Set<Answer['status']>>();
  /** How many calls of each RPC have fallen silent. */
  readonly #silences = new Map<string, number>();
  #called = new Set<string>();
  #isPacketSocket = false;
  readonly #byName: ReadonlyMap<string, Rpc>;
  readonly #barrier: Barrier;
  readonly #damage = new CallDamage();
  readonly #openRaw: ReturnType<typeof rawOpener>;

  constructor(
    readonly inputs: Arbitrary<Input>,
    private readonly module: Module,
    private readonly rpcs: readonly Rpc[],
    private readonly options: RpcOptions,
  ) {
    this.#byName = new Map(rpcs.map((rpc) => [rpc.name, rpc]));
    this.#barrier = barrierFor(module);
    this.#openRaw = rawOpener(options, options.timeoutMs);
  }

  prepare(step: Step): boolean {
    const rpc = this.#rpcOf(step);
    if (step.damages && !step.damaged) this.#damage.apply(rpc, step, step.damages);
    // A saved call that the schema has since come to refuse must not pass for one that the service took.
    else if (this.options.replay !== undefined && !step.damaged) {
      for (const value of Array.isArray(step.value) ? step.value : [step.value]) rpc.args.pack(value);
    }
    return !(step.damaged && this.#isPacketSocket);
  }

  async converse(steps: readonly Step[]): Promise<undefined> {
    if (steps[steps.length - 1].damaged) return void (await this.#converseRaw(steps));
    const calls = await ValidCalls.open(this.module, this.#barrier, this.options);
    try {
      for (const step of steps)
        await this.#call(calls, step).catch((error) => Promise.reject(asFinding(error).at(step)));
    } finally {
      calls.close();
    }
  }

  async probe(): Promise<void> {
    const calls = await ValidCalls.open(this.module, this.#barrier, this.options);
    await calls.pass('a call on a new connection').finally(() => calls.close());
  }

  review(test: Scope): void {
    const called = [...this.#called];
    this.#called = new Set();
    const isAbsent = (name: string) =>
      [...(this.#seen.get(name) ?? [])].filter((status) => status !== 'canceled').join() === 'UNIMPLEMENTED';
    const absent = called.filter(isAbsent);
    if (absent.length > 0 && absent.length === called.length) {
      throw new TagwireError(
        'ERR_SERVICE_DOWN',
        'the service answers UNIMPLEMENTED to every call; is this its module?',
      );
    }
    for (const name of absent) test.diagnostic(`${name} is not implemented`, 'warning');
    for (const name of called.filter((each) => this.#isSubscription(each))) {
      test.diagnostic(
        `${name} falls silent and never ends, which is taken for a subscription and not a hang`,
        'warning',
      );
    }
    this.#reviewResults(
      test,
      called.filter((name) => !absent.includes(name)),
    );
    if (this.#isPacketSocket) test.conclude('skipped', 'damaged calls cannot be sent to a seqpacket socket');
  }

  /** A service that refuses every call, as for want of a login, would pass any check. */
  #reviewResults(test: Scope, called: readonly string[]): void {
    const { check, replay } = this.options;
    const has = (name: string, status: Answer['status']) => this.#seen.get(name)?.has(status);
    const fruitless = called.filter((name) => !has(name, 'OK') && (check || has(name, 'refused')));
    for (const name of fruitless) {
      const why = has(name, 'refused') ? 'was refused' : 'was canceled or had no end';
      test.diagnostic(`${name} gave no result${check ? ' to check' : ''}: each call ${why}`, 'warning');
    }
    if (check && replay === undefined && called.length > 0 && fruitless.length === called.length) {
      throw new TagwireError('ERR_CHECK_FAILED', 'no call gave a result, so nothing was checked');
    }
  }

  #rpcOf({ call }: Step): Rpc {
    return this.#byName.get(call?.rpc ?? '') ?? rpcNamed(this.rpcs, call?.rpc ?? '');
  }

  /** Silence is a hang only in a stream that is known to end by itself, or was when its failure was saved. */
  #isSubscription(name: string): boolean {
    const seen = this.#seen.get(name);
    return this.options.replay === undefined && seen?.has('silent') === true && !seen.has('OK');
  }

  /** It shortens by halves, so that a slow stream whose first call hung still gets to show that it ends. */
  #quietMs(name: string): number | undefined {
    if (!this.#isSubscription(name)) return undefined;
    return Math.max(QUIET_MS, this.options.timeoutMs / 2 ** (this.#silences.get(name) ?? 0));
  }

  async #call(calls: ValidCalls, step: Step): Promise<void> {
    const rpc = this.#rpcOf(step);
    const { name } = rpc;
    const { check, timeoutMs } = this.options;
    const answer = await calls.call(rpc, step, this.#quietMs(name));
    if (answer.status === 'silent') this.#silences.set(name, (this.#silences.get(name) ?? 0) + 1);
    if (!rpc.oneWay) this.#called.add(name);
    this.#seen.set(name, (this.#seen.get(name) ?? new Set()).add(answer.status));
    if (answer.status === 'silent' && !this.#isSubscription(name)) {
      throw new Finding('hang', `${name} gave no item and did not end within ${timeoutMs} ms`);
    }
    if (answer.status !== 'OK' || !check || rpc.oneWay) return;
    const objection = await objectionTo(check, step.value, answer.result, name);
    if (objection !== undefined) throw wrongAnswer(name, objection);
  }

  async #converseRaw(steps: readonly Step[]): Promise<void> {
    const calls = new RawCalls(this.#barrier, this.options.timeoutMs);
    try {
      await this.#openRaw((stream, secure) => calls.greet(stream, this.options.tls ? secure : undefined));
      for (const step of steps) {
        await (step.framed ? calls.pour(step.bytes as Uint8Array) : calls.call(this.#rpcOf(step), step)).catch(
          (error) => {
            // What is wrong with a valid call is for the other test to find.
            const finding = asFinding(error).at(step);
            if (step.damaged) throw finding;
          },
        );
      }
    } catch (error) {
      if (!asFinding(error).message.endsWith('EPROTOTYPE')) throw error;
      this.#isPacketSocket = true;
    } finally {
      calls.close();
    }
  }
}

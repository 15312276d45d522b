import { UnpackError } from '../../../codec/errors.js';
import { messageOf } from '../../../errors.js';
import { dial, type RpcClient } from '../../../rpc/dial.js';
import { RpcError, RpcException } from '../../../rpc/errors.js';
import { streamsIn, streamsOut } from '../../../rpc/methods.js';
import type { Module } from '../../../schema/types.js';
import { type Rpc, type Stub, stubOf } from '../../service/rpcs.js';
import type { ServiceAddress } from '../../service/wire.js';
import { unreachable } from '../service/protocol.js';
import { Watch } from '../service/watch.js';
import type { FuzzCall, Input } from '../step.js';
import { Finding } from '../target.js';
import type { Barrier } from './barrier.js';
import { serverError, unanswered, wrongAnswer } from './findings.js';

/** `canceled` is any call that this side gave up, and `silent` a stream that had nothing more to say in time. */
export type Answer =
  { status: 'OK'; result: unknown } | { status: 'canceled' | 'silent' | 'UNIMPLEMENTED' | 'refused' };

/** A stream may have no end, so it is canceled here. */
const MAX_READ_ITEMS = 256;

/** One call while it lasts. */
class RunningCall {
  itemCount = 0;
  outcome: { result: unknown } | { error: unknown } | undefined;
  readonly #canceling: AbortController | undefined;

  constructor(
    private readonly rpc: Rpc,
    private readonly call: FuzzCall,
    private readonly notify: () => void,
  ) {
    if (rpc.stream || call.cancelAfter !== undefined) this.#canceling = new AbortController();
  }

  get isCanceled(): boolean {
    return this.#canceling?.signal.aborted ?? false;
  }

  cancel(): void {
    this.#canceling?.abort();
  }

  async run(stub: Stub, value: unknown): Promise<void> {
    const { rpc, call } = this;
    const args = streamsIn(rpc) ? this.#feed(value as unknown[]) : value;
    try {
      const pending = stub(args, { ...call.options, signal: this.#canceling?.signal });
      // After the turn in which the call leaves.
      if (call.cancelAfter === 0) setImmediate(() => setImmediate(() => this.cancel()));
      this.outcome = { result: await (streamsOut(rpc) ? this.#read(pending) : pending) };
    } catch (error) {
      this.outcome = { error };
    }
    this.notify();
  }

  async *#feed(items: readonly unknown[]): AsyncGenerator<unknown> {
    for (const item of items) {
      yield item;
      // Lets the items so far leave.
      if (this.itemCount + 1 === this.call.cancelAfter)
        await new Promise((done) => setImmediate(() => setImmediate(done)));
      this.#count();
    }
  }

  async #read(stream: AsyncIterable<unknown>): Promise<unknown[]> {
    const items: unknown[] = [];
    for await (const item of stream) {
      if (items.push(item) === MAX_READ_ITEMS) this.cancel();
      this.#count();
    }
    return items;
  }

  #count(): void {
    if (++this.itemCount === this.call.cancelAfter) this.cancel();
    this.notify();
  }
}

/** One connection, on which each call waits for the end of the one before. */
export class ValidCalls {
  readonly #watch: Watch;

  private constructor(
    private readonly client: RpcClient<Module>,
    private readonly barrier: Barrier,
    private readonly timeoutMs: number,
  ) {
    this.#watch = new Watch(timeoutMs);
  }

  static async open(
    module: Module,
    barrier: Barrier,
    options: ServiceAddress & { timeoutMs: number },
  ): Promise<ValidCalls> {
    const { host, port, path, tls, timeoutMs } = options;
    const limits = { timeoutMs: 0, connectTimeoutMs: timeoutMs, closeTimeoutMs: timeoutMs, reconnect: false };
    const client = await dial(module, { host, port, path, tls, ...limits }).catch(unreachable);
    return new ValidCalls(client, barrier, timeoutMs);
  }

  /** Throws a `Finding`. A stream of results that says nothing for `quietMs`, if that is given, is canceled. */
  async call(rpc: Rpc, { value, call }: Input, quietMs?: number): Promise<Answer> {
    const watch = quietMs === undefined ? this.#watch : new Watch(quietMs);
    const answer = await this.#follow(rpc, stubOf(this.client.rpc, rpc), value, call as FuzzCall, watch);
    if (watch !== this.#watch) watch.stop();
    // Nothing else shows what these did to the service.
    if (rpc.oneWay || answer.status === 'canceled' || answer.status === 'silent')
      await this.pass(`the call after ${rpc.name}`);
    return answer;
  }

  /** Throws a `Finding` unless the service still answers. `what` names the attempt. */
  async pass(what: string): Promise<void> {
    const { module, rpc } = this.barrier;
    const { peer } = this.client;
    if (!peer) throw new Finding('crash', `the connection was lost before ${what}`);
    await this.#follow(
      { ...rpc, name: what },
      stubOf(peer.rpcOf(module), rpc),
      undefined,
      { rpc: what },
      this.#watch,
    ).catch((error) => {
      // Even a wrong answer is a sign of life.
      if (!(error instanceof Finding) || error.identity === error.kind) throw error;
    });
  }

  close(): void {
    this.#watch.stop();
    void this.client.close();
  }

  async #follow(rpc: Rpc, stub: Stub, value: unknown, call: FuzzCall, watch: Watch): Promise<Answer> {
    const running = new RunningCall(rpc, call, watch.notify);
    void running.run(stub, value);
    while (!running.outcome) {
      const { itemCount } = running;
      if (await watch.until(() => running.outcome || running.itemCount > itemCount)) continue;
      running.cancel();
      if (streamsOut(rpc)) return { status: 'silent' };
      this.client.destroy();
      throw unanswered(rpc.name, this.timeoutMs);
    }
    if ('error' in running.outcome) return this.#judge(rpc.name, running.outcome.error, running.isCanceled);
    return running.isCanceled && rpc.stream ? { status: 'canceled' } : { status: 'OK', result: running.outcome.result };
  }

  #judge(name: string, error: unknown, isCanceled: boolean): Answer {
    if (error instanceof RpcException) return { status: 'refused' };
    if (!(error instanceof RpcError)) throw error;
    const { status, cause, message } = error;
    if (status === 'SERVER_ERROR') throw serverError(name);
    if (status === 'CANCELED' && isCanceled) return { status: 'canceled' };
    if ((status === 'ABORT' || status === 'RETRY') && (this.client.peer?.closed ?? true)) {
      throw new Finding('crash', `the connection was lost during ${name}${cause ? `: ${messageOf(cause)}` : ''}`);
    }
    if (cause instanceof UnpackError) throw wrongAnswer(name, `the reply does not unpack: ${cause.message}`);
    if (message.endsWith('but none is declared')) throw wrongAnswer(name, 'the reply is an undeclared exception');
    return { status: status === 'UNIMPLEMENTED' ? status : 'refused' };
  }
}

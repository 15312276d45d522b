import { bytesCodec } from '../../codec/bytes-codec.js';
import { UnpackError } from '../../codec/errors.js';
import { messageOf, TagwireError } from '../../errors.js';
import { ADDRESS_RULES, type Address, checkAddress, formatAddress } from '../../net/address.js';
import { connect } from '../../net/connect.js';
import { SOCKET_RULES, type SocketOptions } from '../../net/options.js';
import { aFunction, invalidArgument } from '../../options.js';
import type { Type } from '../../schema/types.js';
import { eventually, within } from '../../waiting.js';
import type { Scope } from '../events/scope.js';
import { aDuration } from '../option-rules.js';
import { aCodec, checkFuzzArguments, DEFAULT_TIMEOUT_MS, type FuzzFailure, type FuzzOptions, fuzz } from './fuzz.js';
import { showValue } from './same-value.js';
import { Finding, type FuzzCodec, type Target } from './target.js';

export interface FuzzServiceOptions extends FuzzOptions, Address, Pick<SocketOptions<never, never>, 'framing' | 'tls'> {
  /** The codec of the replies, or false if the service sends none. Default: that of the requests. */
  reply?: FuzzCodec | false;
  /** Refuses the reply to a valid request by throwing or by returning false. Default: any that unpacks will do. */
  check?(request: never, reply: never): unknown;
  /** Starts the service, after ending any earlier instance. Called first, and after each crash or hang. */
  start?(): unknown;
  /** How long the service may take to answer again, after `start` or under its own supervisor. Default 10,000. */
  startTimeoutMs?: number;
}

const RULES = {
  ...ADDRESS_RULES,
  framing: SOCKET_RULES.framing,
  tls: SOCKET_RULES.tls,
  reply: {
    expected: `false or ${aCodec.expected}`,
    accepts: (value: unknown) => value === false || aCodec.accepts(value),
  },
  check: aFunction,
  start: aFunction,
  startTimeoutMs: aDuration,
};

/**
 * Fuzzes the service at an address, as tests of `scope`. Each valid message must get a reply, and with `check` only
 * one. A damaged one may get any treatment. After either, the service must still serve a new connection.
 */
export async function fuzzService(
  scope: Scope,
  type: Type,
  codec: FuzzCodec,
  options: FuzzServiceOptions,
): Promise<FuzzFailure[]> {
  checkFuzzArguments('fuzzService', [scope, type, codec, options], RULES);
  checkAddress('fuzzService', options);
  if (options.check && options.reply === false) throw invalidArgument('fuzzService: check needs replies');
  return fuzz(scope, type, new ServiceTarget(codec, options, scope.signal), options);
}

class ServiceTarget implements Target {
  /** A message that the service is known to take, which shows whether it is still there. */
  #harmless: Uint8Array | undefined;
  #state: 'unknown' | 'up' | 'down' = 'unknown';

  constructor(
    readonly layout: FuzzCodec,
    private readonly options: FuzzServiceOptions,
    private readonly signal: AbortSignal,
  ) {}

  async pack(value: unknown): Promise<Uint8Array> {
    return this.layout.pack(value as never);
  }

  async tryValid(bytes: Uint8Array, value: unknown): Promise<void> {
    const [reply, ...surplus] = await this.#whileUp(() => this.#exchange(bytes));
    this.#harmless ??= bytes;
    if (this.options.check && surplus.length > 0) {
      throw new Finding('wrong-answer', `a second reply followed the first: ${showValue(surplus[0])}`);
    }
    let objection: string | undefined;
    try {
      if ((await this.options.check?.(value as never, reply as never)) === false) objection = showValue(reply);
    } catch (error) {
      objection = messageOf(error);
    }
    if (objection !== undefined) throw new Finding('wrong-answer', `the check refused the reply: ${objection}`);
  }

  async tryDamaged(bytes: Uint8Array, value: unknown): Promise<void> {
    if (!this.#harmless) {
      const intact = await this.pack(value);
      await this.#whileUp(() => this.#exchange(intact)).then(() => (this.#harmless = intact), ignoreFinding);
    }
    await this.#whileUp(() => this.#exchange(bytes, false).catch(ignoreFinding));
  }

  /** Makes sure that the service is up before `work`, so that it is to blame if the service is not up after it. */
  async #whileUp<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#state !== 'up') await this.#bringUp();
    try {
      const result = await work();
      await this.#probe().catch((error) => {
        throw error instanceof Finding ? new Finding(error.kind, `afterwards, ${error.message}`) : error;
      });
      return result;
    } catch (error) {
      if (!(error instanceof Finding && error.kind === 'wrong-answer')) this.#state = 'down';
      throw error;
    }
  }

  async #bringUp(): Promise<void> {
    const { start, startTimeoutMs = 10_000 } = this.options;
    await start?.();
    let problem = '';
    const isUp = () =>
      this.#probe().then(
        () => true,
        (error) => {
          problem = ignoreFinding(error).message;
          return false;
        },
      );
    if (!(await eventually(start || this.#state === 'down' ? startTimeoutMs : 0, isUp, this.signal))) {
      throw new TagwireError('ERR_SERVICE_DOWN', `${formatAddress(this.options)} does not answer: ${problem}`);
    }
    this.#state = 'up';
  }

  async #probe(): Promise<void> {
    await this.#exchange(this.#harmless, this.#harmless ? undefined : false);
  }

  /**
   * One connection for one message, so that a failure depends on no earlier one. The list of replies grows
   * to 2 if another follows before the connection has closed.
   */
  async #exchange(bytes: Uint8Array | undefined, wantsReply = this.options.reply !== false): Promise<unknown[]> {
    const { host, port, path, framing, tls, reply, timeoutMs = DEFAULT_TIMEOUT_MS } = this.options;
    const replies: unknown[] = [];
    let ending: { error?: TagwireError } | undefined;
    let wake = () => {};
    const ended = new Promise<void>((resolve) => (wake = resolve));
    const end = (how: typeof ending) => {
      ending ??= how;
      wake();
    };
    const socket = await connect<unknown, Uint8Array>({
      ...{ host, port, path, framing, tls, connectTimeoutMs: timeoutMs, closeTimeoutMs: 2 * timeoutMs },
      codec: { send: bytesCodec, receive: reply || this.layout },
      onMessage(_socket, message) {
        if (replies.length < 2) replies.push(message);
        end({});
      },
      onClose: (_socket, error) => end({ error }),
    }).catch((error: TagwireError) => {
      if (error.code === 'ERR_INVALID_ARGUMENT') throw error;
      throw new Finding(error.code === 'ERR_CONNECT_TIMEOUT' ? 'hang' : 'crash', error.message);
    });
    if (bytes) socket.send(bytes);
    // The peer closes in its turn once it has read everything, which is the only sign that a silent service gives.
    if (!wantsReply) void socket.close();
    await within(timeoutMs, ended);
    // A reset would be a fault of its own for a service to survive, so it is kept for one that is stuck anyway.
    if (ending) void socket.unref().close();
    else socket.destroy();
    if (!ending) throw new Finding('hang', `the service did not answer within ${timeoutMs} ms`);
    if (replies.length === 0 && (wantsReply || ending.error)) throw closedEarly(ending.error);
    return replies;
  }
}

function closedEarly(error: TagwireError | undefined): Finding {
  const isBadReply = error instanceof UnpackError || error?.code === 'ERR_CODEC';
  if (isBadReply) return new Finding('wrong-answer', `the reply does not unpack: ${error?.message}`);
  return new Finding(
    'crash',
    `the service closed the connection${error ? `: ${error.message}` : ' without an answer'}`,
  );
}

function ignoreFinding(error: unknown): Finding {
  if (error instanceof Finding) return error;
  throw error;
}

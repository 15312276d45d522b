import type { Arbitrary } from 'fast-check';
import { FramingKind } from '../../../addon/numbers.js';
import { TagwireError } from '../../../errors.js';
import { toNativeFraming } from '../../../net/framing.js';
import type { NativeFraming } from '../../../net/native.js';
import type { Scope } from '../../events/scope.js';
import { type Check, objectionTo } from '../../service/check.js';
import { obstacleFinder } from '../../service/wire.js';
import { Mutator } from '../mutator.js';
import type { Input, Step } from '../step.js';
import { asFinding, Finding, type FuzzCodec } from '../target.js';
import { Conversation, type MessageOptions } from './conversation.js';
import { aimsAtFrame, damageFrame, frameOf } from './frames.js';
import { type Aftermath, type Protocol, rawOpener } from './protocol.js';
import { Watch } from './watch.js';

/** Each valid message must get a reply, and with a check only one. A damaged one may get any treatment. */
export class MessageProtocol implements Protocol {
  readonly noun = 'messages';
  /** A message that the service is known to take, which shows whether it is still there. */
  #harmless: Step | undefined;
  #carried = 0;
  #leftOut: { count: number; why: string } | undefined;
  readonly #mutator: Mutator;
  readonly #framing: NativeFraming;
  readonly #obstacleTo: ReturnType<typeof obstacleFinder>;
  readonly #openRaw: ReturnType<typeof rawOpener>;

  constructor(
    readonly inputs: Arbitrary<Input>,
    private readonly codec: FuzzCodec,
    private readonly options: MessageOptions,
  ) {
    this.#mutator = new Mutator(codec);
    this.#framing = toNativeFraming('framing', options.framing);
    this.#obstacleTo = obstacleFinder(options);
    this.#openRaw = rawOpener(options, options.timeoutMs);
  }

  prepare(step: Step): boolean {
    step.bytes ??= this.codec.pack(step.value as never);
    const why = step.framed ? undefined : this.#obstacleTo(step.bytes);
    if (why !== undefined) {
      this.#leftOut = { count: (this.#leftOut?.count ?? 0) + 1, why };
      return false;
    }
    this.#carried++;
    if (!step.damages || step.damaged) return true;
    const hasFrames = this.#framing.kind !== FramingKind.Ivy;
    const payload = hasFrames && aimsAtFrame(step.damages) ? undefined : this.#mutator.damage(step.bytes, step.damages);
    // A damaged payload that fits no frame gives way to a damaged frame.
    step.framed = !payload || this.#obstacleTo(payload) !== undefined;
    step.bytes = step.framed ? damageFrame(frameOf(step.bytes, this.#framing), step.damages) : payload;
    step.damaged = true;
    return true;
  }

  async converse(steps: readonly Step[], hurries = false): Promise<Aftermath | undefined> {
    const last = steps[steps.length - 1];
    if (!last.damaged) return this.#talk(steps, this.options.check, hurries);
    if (!this.#harmless) await this.#tryIntact(last);
    await (last.framed ? this.#pour(steps) : this.#talk(steps)).catch((error) => {
      if (!asFinding(error).step) throw error;
    });
    return undefined;
  }

  async probe(): Promise<void> {
    await this.#talk(this.#harmless ? [this.#harmless] : []);
  }

  forget(): void {
    this.#harmless = undefined;
  }

  review(test: Scope): void {
    const [carried, leftOut] = [this.#carried, this.#leftOut];
    [this.#carried, this.#leftOut] = [0, undefined];
    if (!leftOut) return;
    if (carried === 0) throw new TagwireError('ERR_NO_VALUE', `the framing could carry no message: ${leftOut.why}`);
    test.diagnostic(`left out ${leftOut.count} messages that the framing cannot carry, as when ${leftOut.why}`);
  }

  async #tryIntact({ value }: Step): Promise<void> {
    const bytes = this.codec.pack(value as never);
    if (this.#obstacleTo(bytes) === undefined) await this.#talk([{ value, bytes, damaged: false }]).catch(asFinding);
  }

  async #talk(steps: readonly Step[], check?: Check, hurries = false): Promise<Aftermath> {
    const { reply } = this.options;
    const conversation = await new Conversation(this.options).open(reply || this.codec);
    try {
      if (hurries) for (const step of steps) conversation.send(step);
      for (const step of steps) {
        if (!hurries) conversation.send(step);
        if (reply === false || step.damaged) continue;
        const answer = await conversation.replyTo(step);
        const objection = check && (await objectionTo(check, step.value, answer));
        if (objection !== undefined) throw new Finding('wrong-answer', objection).at(step);
      }
      if (reply === false || (steps.at(-1)?.damaged ?? true)) await conversation.finish();
      if (!steps[0]?.damaged) this.#harmless ??= steps[0];
      return conversation;
    } finally {
      conversation.close();
    }
  }

  /** After a damaged frame no reply can be told from another, so all the steps go at once and none is read. */
  async #pour(steps: readonly Step[]): Promise<void> {
    const { announcePort, timeoutMs } = this.options;
    const stream = await this.#openRaw((_stream, secure) => secure());
    const { socket } = stream;
    const announcement = Buffer.alloc(announcePort ? 4 : 0);
    if (announcePort) announcement.writeUInt32LE(announcePort === true ? (socket.localPort ?? 0) : announcePort);
    const frames = steps.map(({ bytes = Buffer.alloc(0), framed }) =>
      framed ? bytes : frameOf(bytes, this.#framing).bytes,
    );
    const watch = new Watch(timeoutMs);
    let isAnswered = false;
    const onAnswer = () => {
      isAnswered = true;
      watch.notify();
    };
    socket.on('end', onAnswer).on('close', onAnswer).resume();
    socket.end(Buffer.concat([announcement, ...frames]));
    await watch.until(() => isAnswered);
    watch.stop();
    stream.destroy();
  }
}

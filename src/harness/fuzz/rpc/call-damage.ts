import { iopCodec } from '../../../codec/iop-codec.js';
import { streamsIn } from '../../../rpc/methods.js';
import { t } from '../../../schema/builder/t.js';
import type { Rpc } from '../../service/rpcs.js';
import { type Damage, Mutator } from '../mutator.js';
import { aimsAtFrame, damageFrame } from '../service/frames.js';
import type { Step } from '../step.js';
import { cancellation, framesOf, headerOfCall, joined } from './call-frames.js';

/** That of a call with damaged frames, which no earlier call of its connection has. */
const SLOT = 0x10000;

/** Damages a call's arguments, its ic header, or its frames, which hold its metadata too. */
export class CallDamage {
  readonly #mutators = new Map<Rpc, Mutator>();
  readonly #headers = new Mutator(iopCodec(t.struct('ic.Hdr', {})));

  apply(rpc: Rpc, step: Step, damages: readonly Damage[]): void {
    const isEmptyStream = streamsIn(rpc) && (step.value as unknown[]).length === 0;
    // A call with metadata or a stream has more frames to get wrong.
    const hasMoreFrames = rpc.stream !== undefined || step.call?.options?.metadata !== undefined;
    step.framed = isEmptyStream || aimsAtFrame(damages) || (hasMoreFrames && damages[0].choice % 3 === 2);
    step.bytes = step.framed ? damageFrame(joined(allFrames(rpc, step)), damages) : this.#payload(rpc, step, damages);
    step.damaged = true;
  }

  #payload(rpc: Rpc, step: Step, damages: readonly Damage[]): Buffer {
    const mutator = this.#mutators.get(rpc) ?? new Mutator(iopCodec(rpc.argsType));
    this.#mutators.set(rpc, mutator);
    if (streamsIn(rpc)) return mutator.damage(rpc.args.pack((step.value as unknown[])[0]), damages);
    const [header, args] = [headerOfCall(step), rpc.args.pack(step.value)];
    const aimsAtHeader = header.length > 0 && (damages[0].part >> 16) % 4 > 0;
    return Buffer.concat(
      aimsAtHeader ? [this.#headers.damage(header, damages), args] : [header, mutator.damage(args, damages)],
    );
  }
}

function allFrames(rpc: Rpc, step: Step): Buffer[] {
  const { opening, items } = framesOf(rpc, step, SLOT);
  return [...opening, ...items, ...(step.call?.cancelAfter === undefined ? [] : [cancellation(SLOT)])];
}

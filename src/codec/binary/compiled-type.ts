import { addon, type NativeFault } from '../../addon/addon.js';
import { type Format, MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { type TypeModel, typeName } from '../../schema/model.js';
import { type Fault, PackError, UnpackError } from '../errors.js';
import { joinPath, under, ValueFault } from '../value-checks.js';
import { generatedReader } from './generated-reader.js';
import { generatedWriter } from './generated-writer.js';
import type { Layout } from './layout.js';
import { plainReader, type Reader } from './plain-reader.js';
import { type MessageWriter, plainWriter } from './plain-writer.js';
import { describePlan } from './plan.js';
import { isShortPathOn, type ShortGenerators, ShortPath } from './short/short-path.js';
import { emptyTape, usualTape, type WriteTape } from './tape.js';

// Local copies, since V8 cannot fold what is read from `exports`.
const [generatedTape, longestText] = [usualTape, MAX_MESSAGE_BYTES];
const plans = new FinalizationRegistry<number>((plan) => addon.dropPlan(plan));

/** A type made ready for one format: its plan in the addon, and the code that fills and drains its tapes. */
export class CompiledType {
  // Declared and not initialised twice, so that V8 takes them as constants.
  declare readonly plan: number;
  declare readonly read: Reader;
  declare readonly root: TypeModel;
  declare readonly dumpInMessage: boolean;
  /** Undefined where it is turned off, or code generation is banned. */
  declare readonly short: ShortPath | undefined;
  declare private readonly writeQuickly: MessageWriter | undefined;
  declare private readonly writePlainly: MessageWriter;

  constructor(
    layout: Layout,
    readonly format: Format,
    generators?: ShortGenerators,
  ) {
    this.root = layout.root;
    this.dumpInMessage = layout.options.dumpInMessage;
    this.writePlainly = plainWriter(layout);
    this.writeQuickly = generatedWriter(layout);
    this.read = generatedReader(layout) ?? plainReader(layout);
    this.short = isShortPathOn && this.writeQuickly ? new ShortPath(layout, format, generators) : undefined;
    this.plan = addon.addPlan(describePlan(layout, format));
    plans.register(this, this.plan);
  }

  /** Packs by the short path into its scratch region, and gives the size. At -1, `fill` must take over. */
  packShort(value: unknown): number {
    return this.short === undefined ? -1 : this.short.pack(value);
  }

  /** Puts one value on a tape and shows it to the addon. Returns the text to pass along. */
  fill(value: unknown): string {
    const tape = emptyTape();
    const text = this.append(tape, value, '', undefined);
    tape.publish(this.plan, text);
    return text;
  }

  /** Adds a message to a tape, and its strings to `text`. `index` is its place in a batch, for an error's path. */
  append(tape: WriteTape, value: unknown, text: string, index: number | undefined): string {
    if (tape !== generatedTape || !this.writeQuickly) return this.appendPlainly(tape, value, text, index);
    const { used, bytesUsed } = tape;
    tape.busy = true;
    try {
      const joined = this.writeQuickly(tape, value, text);
      if (joined.length <= longestText) return joined;
    } catch (error) {
      // A RangeError means more text than a string can hold.
      if (!(error instanceof ValueFault || error instanceof RangeError)) throw error;
    } finally {
      tape.busy = false;
    }
    tape.used = used;
    tape.bytesUsed = bytesUsed;
    return this.appendPlainly(tape, value, text, index);
  }

  packError(fault: NativeFault, index?: number): PackError {
    return new PackError(this.describe(fault, index));
  }

  /** Keeps `input`. */
  unpackError(fault: NativeFault, input: Uint8Array, index?: number): UnpackError {
    return new UnpackError(this.describe(fault, index), input, fault.offset);
  }

  private describe({ code, reason, discreetReason, path }: NativeFault, index: number | undefined): Fault {
    const { root, dumpInMessage } = this;
    const placed = index === undefined ? path : joinPath(index, path);
    return { code, reason, discreetReason, dumpInMessage, typeName: typeName(root), path: placed };
  }

  private appendPlainly(tape: WriteTape, value: unknown, text: string, index: number | undefined): string {
    tape.busy = true;
    try {
      return this.writePlainly(tape, value, text);
    } catch (error) {
      const placed = index === undefined ? error : under(index, error);
      throw placed instanceof ValueFault ? placed.toPackError(this.root, this.dumpInMessage) : placed;
    } finally {
      tape.busy = false;
    }
  }
}

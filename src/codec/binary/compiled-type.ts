import { type TypeModel, typeName } from '../../schema/model.js';
import { MAX_MESSAGE_BYTES } from '../codec.js';
import { type Fault, PackError, UnpackError } from '../errors.js';
import { joinPath, under, ValueFault } from '../value-checks.js';
import { addon, Control, control, type NativeFault } from './addon.js';
import { generatedReader } from './generated-reader.js';
import { generatedWriter } from './generated-writer.js';
import { type Layout, slotWords } from './layout.js';
import { plainReader, type Reader } from './plain-reader.js';
import { plainWriter, type Writer } from './plain-writer.js';
import { describePlan, type Format } from './plan.js';
import { emptyTape, HEADER_WORDS, noteSize, type WriteTape } from './tape.js';

const plans = new FinalizationRegistry<number>((plan) => addon.dropPlan(plan));

/** A type made ready for one format: its plan in the addon, and the code that fills and drains its tapes. */
export class CompiledType {
  readonly plan: number;
  readonly read: Reader;
  readonly root: TypeModel;
  private readonly rootWords: number;
  private readonly maxValues: number;
  private readonly writeQuickly: Writer;
  private readonly writePlainly: Writer;

  constructor(
    layout: Layout,
    readonly format: Format,
  ) {
    this.root = layout.root;
    this.rootWords = slotWords(layout.root);
    this.maxValues = layout.options.maxValues;
    this.writePlainly = plainWriter(layout);
    this.writeQuickly = generatedWriter(layout) ?? this.writePlainly;
    this.read = generatedReader(layout) ?? plainReader(layout);
    this.plan = addon.addPlan(describePlan(layout, format));
    plans.register(this, this.plan);
  }

  /** Puts one value on a tape and shows it to the addon. Returns the text to pass along. */
  fill(value: unknown): string {
    const tape = emptyTape();
    const text = this.append(tape, value, '', undefined);
    this.publish(tape, text);
    return text;
  }

  publish(tape: WriteTape, text: string): void {
    tape.publish();
    control[Control.Plan] = this.plan;
    control[Control.Wide] = text.length;
    noteSize(text.length);
  }

  /** Adds a message to a tape, and its strings to `text`. `index` is its place in a batch, for an error's path. */
  append(tape: WriteTape, value: unknown, text: string, index: number | undefined): string {
    const { used, bytesUsed } = tape;
    tape.busy = true;
    try {
      const joined = this.write(this.writeQuickly, tape, value, text);
      if (joined.length <= MAX_MESSAGE_BYTES) return joined;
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

  private describe({ code, reason, path }: NativeFault, index: number | undefined): Fault {
    return { code, reason, typeName: typeName(this.root), path: index === undefined ? path : joinPath(index, path) };
  }

  private appendPlainly(tape: WriteTape, value: unknown, text: string, index: number | undefined): string {
    tape.busy = true;
    try {
      return this.write(this.writePlainly, tape, value, text);
    } catch (error) {
      const placed = index === undefined ? error : under(index, error);
      throw placed instanceof ValueFault ? placed.toPackError(this.root) : placed;
    } finally {
      tape.busy = false;
    }
  }

  private write(writer: Writer, tape: WriteTape, value: unknown, text: string): string {
    const header = tape.begin(this.rootWords, this.maxValues);
    const joined = writer(tape, value, header + HEADER_WORDS, 0, text);
    tape.i32[header] = tape.used;
    return joined;
  }
}

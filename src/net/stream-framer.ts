// The addon's framings, for bytes that are not on one of our sockets, such as those of a capture.
import { addon } from '../addon/addon.js';
import type { CompiledType } from '../codec/binary/compiled-type.js';
import { TagwireError } from '../errors.js';
import { toReadError } from './failure.js';
import { FrameRules } from './framing.js';
import type { NativeFailure, NativeFraming } from './native.js';

interface NativeFrame {
  readonly isMessage: boolean;
  readonly start: number;
  readonly end: number;
  readonly size: number;
}

interface FramerFunctions {
  addFramer(framing: NativeFraming, maxFrameBytes: number, plan: number | undefined): number;
  dropFramer(framer: number): void;
  findFrame(framer: number, bytes: Uint8Array): NativeFrame | NativeFailure | undefined;
  writeFrame(framer: number, message: Uint8Array): Buffer;
}

const native = addon as unknown as FramerFunctions;
const framers = new FinalizationRegistry<number>((handle) => native.dropFramer(handle));

export interface FoundFrame {
  /** With its framing. */
  readonly size: number;
  /** Undefined for an empty line. It may be a view of the bytes that were given. */
  readonly message: Buffer | undefined;
}

/** One direction of one stream. */
export class StreamFramer {
  readonly #handle: number;
  readonly #rules: FrameRules;
  #seenBytes = 0;

  /** Ivy's framing needs the `type`, from `compiledTypeOf`. */
  constructor(
    private readonly framing: NativeFraming,
    maxFrameBytes: number,
    private readonly type?: CompiledType,
  ) {
    this.#rules = new FrameRules(framing, maxFrameBytes);
    this.#handle = native.addFramer(framing, maxFrameBytes, type?.plan);
    framers.register(this, this.#handle);
  }

  /**
   * The frame that `bytes` starts with, or undefined if more must come. Each call then shows the same frame again from
   * its start, and only what is new is searched. It throws at bytes that are no frame.
   */
  find(bytes: Buffer): FoundFrame | undefined {
    if (bytes.length < this.#seenBytes) throw new TagwireError('ERR_INTERNAL', 'an unfinished frame has shrunk');
    const found = bytes.length === 0 ? undefined : native.findFrame(this.#handle, bytes);
    this.#seenBytes = found && !('code' in found) ? 0 : bytes.length;
    if (!found) return undefined;
    if ('code' in found) throw toReadError(found, this.type, true);
    const { offset } = this.framing;
    const rest = bytes.subarray(found.start + offset, found.end);
    const message = offset === 0 ? rest : Buffer.concat([bytes.subarray(0, offset), rest]);
    return { size: found.size, message: found.isMessage ? message : undefined };
  }

  /** A message in its frame. It throws `PackError` where `send` would. */
  frame(message: Uint8Array): Buffer {
    this.#rules.check(message);
    return native.writeFrame(this.#handle, message);
  }
}

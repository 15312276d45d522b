// A small message cannot pay for a crossing into C++, so code generated for its type packs and unpacks it whole. That
// code takes only good, small, ordinary messages. At anything else it gives up, and C++ does the job from the start.
import { Format } from '../../../addon/numbers.js';
import type { Layout } from '../layout.js';
import { IopPackers } from './iop-packers.js';
import { IopUnpackers } from './iop-unpackers.js';
import { IvyPackers } from './ivy-packers.js';
import { IvyUnpackers } from './ivy-unpackers.js';
import { SHORT_BYTES } from './limits.js';
import type { ShortPacker, ShortPackers } from './packers.js';
import { type ShortUnpacker, type ShortUnpackers, cursor as sharedCursor } from './unpackers.js';

// Local copies, since V8 cannot fold what is read from `exports`.
const [cursor, largest] = [sharedCursor, SHORT_BYTES];

export const isShortPathOn = process.env.TAGWIRE_SHORT_PATH !== '0';

/** A format that `import 'tagwire'` does not load brings its own. */
export interface ShortGenerators {
  packers(): ShortPackers;
  unpackers(): ShortUnpackers;
}

/** Never load these later: after a reloader or Jest has emptied the cache, they would use another load's memory. */
function builtIn(layout: Layout, format: Format): ShortGenerators {
  if (format === Format.Iop)
    return { packers: () => new IopPackers(layout), unpackers: () => new IopUnpackers(layout) };
  const wordBytes = format === Format.Ivy128 ? 16 : 8;
  return { packers: () => new IvyPackers(layout, wordBytes), unpackers: () => new IvyUnpackers(layout, wordBytes) };
}

export function shortPacker(layout: Layout, format: Format, generators = builtIn(layout, format)): ShortPacker {
  return generators.packers().compile() ?? (() => -1);
}

export function shortUnpacker(layout: Layout, format: Format, generators = builtIn(layout, format)): ShortUnpacker {
  return generators.unpackers().compile() ?? (() => undefined);
}

/** A try that fails wastes about as much time as this many that succeed save. */
const MISS_COST = 4;
const LONGEST_REST = 256;

/** Skips one direction of a short path for some messages, while its failed tries cost more than the others save. */
class Pacer {
  private debt = 0;
  private rest = 0;

  isResting(): boolean {
    if (this.rest === 0) return false;
    this.rest--;
    return true;
  }

  hit(): void {
    if (this.debt > 0) this.debt--;
  }

  miss(): void {
    this.rest = this.debt;
    this.debt = Math.min(this.debt + MISS_COST, LONGEST_REST);
  }
}

/** A getter that packs in its turn finds the scratch region in use, and leaves it alone. */
const region = { isInUse: false };

/** The short path of one type. Each direction is generated when it is first used. */
export class ShortPath {
  private packer: ShortPacker | undefined = undefined;
  private unpacker: ShortUnpacker | undefined = undefined;
  private readonly packing = new Pacer();
  private readonly unpacking = new Pacer();

  constructor(
    private readonly layout: Layout,
    private readonly format: Format,
    private readonly generators = builtIn(layout, format),
  ) {}

  /** Packs into the scratch region, where the bytes hold until the next pack of any type. Gives their size, or -1. */
  pack(value: unknown): number {
    if (region.isInUse || this.packing.isResting()) return -1;
    this.packer ??= shortPacker(this.layout, this.format, this.generators);
    let size: number;
    region.isInUse = true;
    try {
      size = this.packer(value);
    } finally {
      region.isInUse = false;
    }
    if (size < 0) {
      this.packing.miss();
      return -1;
    }
    this.packing.hit();
    return size;
  }

  /** The value that fills the input, or undefined. */
  unpack(input: Uint8Array): unknown {
    const end = input.length;
    return end > largest ? undefined : this.read(input, 0, end, true);
  }

  /** The value that fills the input from `at` to `end`, or undefined. */
  unpackBetween(input: Uint8Array, at: number, end: number): unknown {
    return end - at > largest ? undefined : this.read(input, at, end, true);
  }

  /** The value that starts at `at` and the position after it, or undefined. */
  unpackAt(input: Uint8Array, at: number): { value: unknown; pos: number } | undefined {
    const value = this.read(input, at, Math.min(input.length, at + largest), false);
    return value === undefined ? undefined : { value, pos: cursor.at };
  }

  private read(input: Uint8Array, at: number, end: number, mustFill: boolean): unknown {
    if (this.unpacking.isResting()) return undefined;
    this.unpacker ??= shortUnpacker(this.layout, this.format, this.generators);
    const value = this.unpacker(input, at, end);
    if (value === undefined || (mustFill && cursor.at !== end)) {
      this.unpacking.miss();
      return undefined;
    }
    this.unpacking.hit();
    return value;
  }
}

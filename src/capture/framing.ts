// How the streams of a capture are laid out, and that as JSON.
import { isBytes } from '../codec/value-checks.js';
import { FrameRules, type Framing as MessageFraming, toNativeFraming } from '../net/framing.js';

export type Framing = MessageFraming | 'ichannel';

export interface Wire {
  readonly framing: Framing;
  /** Whether each client starts with its port, as in Ivy's `tcp.net`. */
  readonly announcePort: boolean;
}

/** Throws unless a socket would take it. */
export function checkFraming(framing: unknown): asserts framing is MessageFraming {
  new FrameRules(toNativeFraming('framing', framing as MessageFraming), 1);
}

export function isDelimited(framing: Framing | undefined): boolean {
  return framing === 'lines' || (typeof framing === 'object' && 'delimiter' in framing);
}

/** A delimiter of bytes is a list of numbers. */
export function toJson(value: Wire | Framing): string {
  return JSON.stringify(value, function (key, shown) {
    return isBytes(this[key]) ? [...this[key]] : shown;
  });
}

/** Undefined if it is no JSON. */
export function fromJson(text: string): unknown {
  const isByte = (value: number) => Number.isInteger(value) && value >= 0 && value <= 255;
  try {
    return JSON.parse(text, (_, value) => (Array.isArray(value) && value.every(isByte) ? Buffer.from(value) : value));
  } catch {
    return undefined;
  }
}

/** As `--framing` takes it. */
export function framingText(framing: Framing): string {
  return typeof framing === 'string' ? framing : toJson(framing);
}

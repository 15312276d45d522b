// The native addon and the memory shared with it. Hot calls pass their arguments and results through `control`,
// because an argument costs more to read through Node-API than the call itself.
import type { ErrorCode } from '../errors.js';
import { loadBinary } from './load.js';
import { Control, Region } from './numbers.js';

export interface NativeFault {
  readonly code: ErrorCode;
  readonly reason: string;
  readonly discreetReason: string;
  readonly path: string;
  readonly offset: number;
}

/** native/binding/codecs.cc says what each reads from `control` and writes to it. */
interface CodecFunctions {
  share(region: Region, memory: ArrayBufferLike): void;
  addPlan(description: Uint8Array): number;
  dropPlan(plan: number): void;
  pack(text: string): void;
  takePacked(target: Uint8Array, offset: number): void;
  unpackShared(): string | undefined;
  unpack(input: Uint8Array, firstValueOnly: boolean): string | undefined;
  takeWords(): void;
  takeText(start: number, end: number): string;
  takeBlobs(target: Uint8Array): void;
  takeFault(): NativeFault;
  trim(): void;
}

// V8 keeps the addon's own exports as a dictionary, so each call would look its function up. A copy has a fixed shape.
// The binary stays cached when this module is loaded again, as by a reloader or Jest, so each load opens its own state.
const addon = { ...loadBinary().open() } as CodecFunctions;
const control = new Int32Array(new ArrayBuffer(4 * Control.Count));

/**
 * For hot code to take apart once. The compiler makes each use of an exported constant a load from `exports`, which V8
 * cannot fold.
 */
export function bindings(): { addon: CodecFunctions; control: Int32Array } {
  return { addon, control };
}

export { addon, control };

addon.share(Region.Control, control.buffer);

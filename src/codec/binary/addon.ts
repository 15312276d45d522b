// The native addon and the memory shared with it. Hot calls pass their arguments and results through `control`,
// because an argument costs more to read through Node-API than the call itself.
import { join } from 'node:path';
import { type ErrorCode, TagwireError } from '../../errors.js';

// Both enums are numbered as in native/binding/shared.h.
export enum Control {
  Plan,
  Words,
  Bytes,
  Wide,
  SlabAt,
  SlabRoom,
  Result,
  Handle,
  Event,
  StageHandle,
  StageUsed,
  StageRoom,
  SlotAndFlags,
  Command,
  Count,
}

export enum Region {
  Control,
  FilledWords,
  FilledBytes,
  UnpackedWords,
  Input,
  Slab,
  Stage,
}

export interface NativeFault {
  readonly code: ErrorCode;
  readonly reason: string;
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
  takeWide(): string;
  takeBlobs(target: Uint8Array): void;
  takeFault(): NativeFault;
  trim(): void;
}

function load(): CodecFunctions {
  const root = join(__dirname, '..', '..', '..');
  try {
    return require('node-gyp-build')(root);
  } catch (cause) {
    const advice = "Install a C++20 compiler, make and Python, then run 'npm rebuild tagwire'.";
    const detail = cause instanceof Error ? cause.message.trim() : String(cause);
    throw new TagwireError('ERR_ADDON_LOAD', `cannot load tagwire's native addon from ${root}.\n${detail}\n${advice}`, {
      cause,
    });
  }
}

// V8 keeps the addon's own exports as a dictionary, so each call would look its function up. A copy has a fixed shape.
const addon = { ...load() };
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

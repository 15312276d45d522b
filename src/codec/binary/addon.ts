// The native addon and the memory shared with it. Hot calls pass their arguments and results through `control`,
// because an argument costs more to read through Node-API than the call itself.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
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

/** node-gyp-build takes every Linux but Alpine for glibc. This asks which C library the process really has. */
function forThisLibc(file: string): string {
  const tag = /\.(glibc|musl)\.node$/;
  if (!tag.test(file)) return file;
  try {
    const isMusl = readFileSync('/proc/self/maps', 'latin1').includes('/ld-musl-');
    return file.replace(tag, isMusl ? '.musl.node' : '.glibc.node');
  } catch {
    return file;
  }
}

function load(): CodecFunctions {
  let file: string | undefined;
  try {
    // In a bundle, __dirname is the bundle's, and may lead to the addon of another package.
    const root = process.env.TAGWIRE_PREBUILD || join(__dirname, '..', '..', '..');
    file = forThisLibc(require('node-gyp-build').resolve(root));
    if (!basename(file).startsWith('tagwire.')) throw new Error('It belongs to another package.');
    // Bundlers rewrite a plain `require` of a computed name.
    return createRequire(file)(file);
  } catch (cause) {
    const lines = [
      `cannot load tagwire's native addon from ${file ?? 'build/Release or prebuilds'}.`,
      (cause instanceof Error ? cause.message : String(cause)).split('\nRequire stack:')[0].trim(),
      "To build it here, install a C++20 compiler, make and Python, then run 'npm rebuild tagwire' with scripts allowed.",
      'Under a bundler, mark tagwire as external, or set TAGWIRE_PREBUILD to the folder that holds its prebuilds/.',
    ];
    throw new TagwireError('ERR_ADDON_LOAD', lines.join('\n'), { cause });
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

// Finds and loads the addon's binary.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { messageOf, TagwireError } from '../errors.js';

interface Binary {
  /** Gives the addon's functions, with state that no other caller of `open` shares. */
  open(): object;
}

/** The addon calls the libuv and the OpenSSL inside Node, which other runtimes do not export. */
function refuseOtherRuntimes(): void {
  const runtime = ['Bun', 'Deno'].find((name) => process.versions[name.toLowerCase()] !== undefined);
  if (!runtime) return;
  const message = `${runtime} is not supported: tagwire's native addon needs the libuv and OpenSSL of Node.js 20 or later`;
  throw new TagwireError('ERR_ADDON_LOAD', message);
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

export function loadBinary(): Binary {
  refuseOtherRuntimes();
  let file: string | undefined;
  try {
    // In a bundle, __dirname is the bundle's, and may lead to the addon of another package.
    const root = process.env.TAGWIRE_PREBUILD || join(__dirname, '..', '..');
    file = forThisLibc(require('node-gyp-build').resolve(root));
    if (!basename(file).startsWith('tagwire.')) throw new Error('It belongs to another package.');
    // Bundlers rewrite a plain `require` of a computed name.
    return createRequire(file)(file);
  } catch (cause) {
    const lines = [
      `cannot load tagwire's native addon from ${file ?? 'build/Release or prebuilds'}.`,
      messageOf(cause).split('\nRequire stack:')[0].trim(),
      "To build it here, install a C++20 compiler, make and Python, then run 'npm rebuild tagwire' with scripts allowed.",
      'Under a bundler, mark tagwire as external, or set TAGWIRE_PREBUILD to the folder that holds its prebuilds/.',
    ];
    throw new TagwireError('ERR_ADDON_LOAD', lines.join('\n'), { cause });
  }
}

// Brings prebuilds/ up to date for `npm pack`: this machine's binary, and on Linux x64 one for arm64.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ADDON_SOURCES, isStale, run } from './building.mjs';

const CROSS_TOOLS = 'aarch64-linux-gnu-';
const { platform, arch: hostArch } = process;
const isGlibc = platform === 'linux' && 'glibcVersionRuntime' in process.report.getReport().header;
const libc = platform !== 'linux' ? undefined : isGlibc ? 'glibc' : 'musl';

/** @type {(arch: string) => boolean} */
const isBuilt = (arch) => existsSync(`prebuilds/${platform}-${arch}/tagwire${libc ? `.${libc}` : ''}.node`);

/** @type {() => string[]} */
function binaries() {
  const names = readdirSync('prebuilds', { recursive: true, encoding: 'utf8' });
  return names.filter((name) => name.endsWith('.node')).map((name) => join('prebuilds', name));
}

/**
 * Builds in a copy of the sources, because prebuildify empties build/, which holds the checkout's own addon.
 * @type {(arch: string, toolPrefix?: string) => void}
 */
function prebuild(arch, toolPrefix) {
  console.error(`Compiling the addon for ${platform}-${arch}...`);
  const folder = 'build-prebuild';
  rmSync(folder, { recursive: true, force: true });
  for (const path of [...ADDON_SOURCES, 'package.json', 'node_modules/node-addon-api']) {
    cpSync(path, join(folder, path), { recursive: true });
  }
  const args = ['--cwd', folder, '--out', '.', '--napi', '--target', process.versions.node, '--arch', arch, '--strip'];
  if (libc) args.push('--tag-libc', libc);
  if (toolPrefix) args.push('--strip-bin', `${toolPrefix}strip`);
  // Debian keeps the probes' header with this machine's own, although it serves every processor.
  const CXXFLAGS = '-idirafter /usr/include/x86_64-linux-gnu';
  const compilers = toolPrefix ? { CC: `${toolPrefix}gcc`, CXX: `${toolPrefix}g++`, CXXFLAGS } : {};
  run('node_modules/.bin/prebuildify', args, { JOBS: 'max', ...compilers });
  rmSync(folder, { recursive: true });
}

// What cannot be built again here must not be packed either.
mkdirSync('prebuilds', { recursive: true });
for (const binary of binaries()) if (isStale(binary, ...ADDON_SOURCES)) rmSync(binary);

if (!isBuilt(hostArch)) prebuild(hostArch);
if (isGlibc && hostArch === 'x64' && !isBuilt('arm64')) {
  if (spawnSync(`${CROSS_TOOLS}g++`, ['--version']).status === 0) prebuild('arm64', CROSS_TOOLS);
  else console.error(`There is no ${CROSS_TOOLS}g++, so the package has no binary for linux-arm64.`);
}
console.error(`Packing ${binaries().join(', ')}. Other platforms will build from source.`);

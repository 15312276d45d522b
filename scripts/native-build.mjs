import { availableParallelism } from 'node:os';
import { fail, succeeds } from './commands.mjs';

/**
 * The CMake variables of each kind of build. Each goes to build-KIND/build, since node-gyp-build looks for
 * build/Release in the folder that it is given.
 */
const BUILDS = {
  asan: { CMAKE_CXX_COMPILER: 'g++', TAGWIRE_SANITIZE: 'address,undefined' },
  tsan: { CMAKE_CXX_COMPILER: 'g++', TAGWIRE_SANITIZE: 'thread' },
  fuzz: { CMAKE_CXX_COMPILER: 'clang++-19', TAGWIRE_SANITIZE: 'fuzzer,address,undefined' },
  tidy: { CMAKE_CXX_COMPILER: 'clang++-19' },
  host: { CMAKE_CXX_COMPILER: 'g++' },
  arm64: { CMAKE_CXX_COMPILER: 'aarch64-linux-gnu-g++', CMAKE_SYSTEM_NAME: 'Linux', CMAKE_SYSTEM_PROCESSOR: 'aarch64' },
};

/**
 * Configures a build afresh, which picks up new sources, and makes its targets. Returns the folder.
 * @type {(kind: keyof typeof BUILDS, ...targets: string[]) => string}
 */
export function buildNative(kind, ...targets) {
  const folder = `build-${kind}/build`;
  const variables = Object.entries({ ...BUILDS[kind], CMAKE_MESSAGE_LOG_LEVEL: 'WARNING' });
  const commands = [
    ['configure', ...variables.map(([name, value]) => `--CD${name}=${value}`)],
    ...targets.map((target) => ['build', '--target', target, '--parallel', String(availableParallelism())]),
  ];
  for (const command of commands) {
    // Through npm, whose `nodedir` setting tells cmake-js where Node's headers are.
    const args = ['exec', '--no', '--', 'cmake-js', ...command, '--out', folder, '--log-level', 'warn'];
    if (!succeeds('npm', args)) fail(`the ${kind} build failed`);
  }
  return folder;
}

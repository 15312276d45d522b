// Tests the vector kernels against the portable ones: on this processor, and for NEON in an emulator.
import { succeeds } from './commands.mjs';
import { buildNative } from './native-build.mjs';

const results = [succeeds(`${buildNative('host', 'test-kernels')}/test-kernels`, [])];
if (process.arch !== 'arm64')
  results.push(succeeds('qemu-aarch64', [`${buildNative('arm64', 'test-kernels')}/test-kernels`]));
process.exitCode = results.includes(false) ? 1 : 0;

// npm's install step, and the one script that is packed. It compiles the addon unless a packed binary loads.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

function packedBinaryLoads() {
  const probe = "try { require('./') } catch (error) { console.error(error.message); process.exitCode = 1 }";
  return spawnSync(process.execPath, ['--eval', probe], { stdio: 'inherit' }).status === 0;
}

if (existsSync('scripts/build.mjs')) {
  // A checkout uses its own build. For a git URL npm sets this variable, installs in a clone, packs that without
  // build/, and comes here again in the package: compiling in the clone would be wasted.
  if (!process.env._PACOTE_NO_PREPARE_) await import('./build.mjs');
} else if (process.env.npm_config_build_from_source === 'true' || !packedBinaryLoads()) {
  console.error("Compiling tagwire's native addon...");
  const { status, error } = spawnSync('node-gyp', ['rebuild', '--jobs', 'max'], { stdio: 'inherit' });
  if (status !== 0) {
    console.error(error?.message ?? "Compiling failed. It needs a C++20 compiler, make, Python and Node's headers.");
    process.exitCode = 1;
  }
}

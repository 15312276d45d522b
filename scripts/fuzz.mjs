// Runs libFuzzer on each target, or on those named: fuzz.mjs [--seconds N] [--replay FILE] [TARGET...]
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { parseArgs } from 'node:util';
import { fail, report, succeeds } from './commands.mjs';
import { TARGETS } from './fuzz-targets.mjs';
import { buildNative } from './native-build.mjs';

const { values, positionals } = parseArgs({
  options: { seconds: { type: 'string', default: '10' }, replay: { type: 'string' } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(TARGETS);
// To libFuzzer, 0 seconds means for ever.
if (!/^[1-9]\d*$/.test(values.seconds) || !names.every((name) => Object.hasOwn(TARGETS, name))) {
  fail(`usage: fuzz.mjs [--seconds N] [--replay FILE] [${Object.keys(TARGETS).join('|')}]...`);
}
const programs = buildNative('fuzz', ...new Set(names.map((name) => TARGETS[name].program)));

/** @type {(folder: string, cases: import('./fuzz-targets.mjs').Case[]) => void} */
function writeCases(folder, cases) {
  for (const made of ['cases', 'seeds']) rmSync(`${folder}/${made}`, { recursive: true, force: true });
  for (const inner of ['cases', 'seeds', 'corpus']) mkdirSync(`${folder}/${inner}`, { recursive: true });
  cases.forEach(({ settings, plan, seeds }, index) => {
    const words = new Uint8Array(Uint32Array.of(settings.length, ...settings).buffer);
    writeFileSync(`${folder}/cases/${index}`, Buffer.concat([words, plan]));
    seeds.forEach((seed, number) => {
      writeFileSync(`${folder}/seeds/${index}-${number}`, Buffer.concat([Uint8Array.of(index, index >> 8), seed]));
    });
  });
}

/** @type {(name: string) => boolean} */
function fuzz(name) {
  const folder = `${dirname(programs)}/${name}`;
  writeCases(folder, TARGETS[name].cases);
  console.log(`Fuzzing ${name}`);
  const limits = [`-max_total_time=${values.seconds}`, '-timeout=20', '-malloc_limit_mb=64'];
  const output = [`-artifact_prefix=${folder}/`, '-verbosity=0', '-print_funcs=0', '-print_final_stats=1'];
  const inputs = values.replay ? [values.replay] : [`${folder}/corpus`, `${folder}/seeds`];
  const environment = { TAGWIRE_FUZZ_CASES: `${folder}/cases`, UBSAN_OPTIONS: 'print_stacktrace=1' };
  return succeeds(`${programs}/${TARGETS[name].program}`, [...limits, ...output, ...inputs], environment);
}

report(names.map(fuzz));

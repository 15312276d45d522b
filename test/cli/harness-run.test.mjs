import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Parser } from 'tap-parser';
import { describe, expect, it } from 'vitest';
import { cli, isRunning, PATIENTLY, scratch, startCli } from '../harness/support.mjs';

const GREETING = `
services: { idle: { run_cmd: { command_binary: sleep, command_args: [600] } } }
pre_run_cmds: ['greet() {', 'echo "$1"', '}', 'greet hello']
run_cmd: { command_binary: printenv, command_args: [N], working_dir: ., environment: { N: "it's $3" }, timeout: 60 }
post_run_cmds: ['touch cleaned']
`;
const ENDLESS = `
run_cmd: { command_args: "bash -c 'echo $$ >id; mv id pid; while echo tick; do sleep 0.01; done'" }
post_run_cmds: ['touch cleaned']
`;

describe('tagwire run', () => {
  it('writes several reports of one run', async () => {
    const folder = scratch({ 's.yaml': GREETING });
    const { status, stdout } = await cli(folder, ['run', 's.yaml', '--reporter', 'tap', '--reporter', 'junit=out.xml']);
    expect(status).toBe(0);
    expect(Parser.parse(stdout).find(([type]) => type === 'complete')[1]).toMatchObject({ ok: true, pass: 1 });
    expect(readFileSync(join(folder, 'out.xml'), 'utf8')).toContain("output: it's $3");
  });

  it.for([[[]], [['--adapter', 'env A=1']]])(
    'prints a script that does the same, given --dry-run %j',
    async ([more]) => {
      const folder = scratch();
      const { stdout } = await cli(folder, ['run', '-', '--dry-run', ...more], { input: GREETING });
      expect(existsSync(join(folder, 'cleaned'))).toBe(false);
      expect(stdout.includes("env 'A=1' bash")).toBe(more.length > 0);
      expect(execFileSync('bash', ['-c', stdout], { encoding: 'utf8', stdio: 'pipe' })).toBe("hello\nit's $3\n");
      expect(existsSync(join(folder, 'cleaned'))).toBe(true);
    },
  );

  it('exits with 1 for a failure or a bad file, and with 2 for bad usage', async () => {
    const folder = scratch({
      'good.yaml': GREETING,
      'fails.yaml': 'run_cmd: { command_binary: "false" }',
      'bad.yaml': 'run: 1',
    });
    const calls = [['fails.yaml'], ['good.yaml', 'bad.yaml'], ['good.yaml', '--reporter', 'html']];
    const outcomes = await Promise.all(calls.map((args) => cli(folder, ['run', ...args])));
    expect(outcomes.map(({ status }) => status)).toEqual([1, 1, 2]);
    expect(outcomes[1].stderr).toMatch(/^bad.yaml:1:1: run: unknown field/);
    expect(existsSync(join(folder, 'cleaned'))).toBe(false);
  });

  it.skipIf(!existsSync('/dev/full'))(
    'exits with 1 for a report that cannot be written, after its clean-up',
    async () => {
      const folder = scratch({ 's.yaml': GREETING });
      const { status, stderr } = await cli(folder, ['run', 's.yaml', '--reporter', 'junit=/dev/full']);
      expect([status, stderr]).toEqual([1, expect.stringMatching(/^\/dev\/full: cannot be written: ENOSPC/)]);
      expect(existsSync(join(folder, 'cleaned'))).toBe(true);
    },
  );

  it('refuses to print every command where some were selected', async () => {
    const { status, stdout } = await cli(scratch({ 's.yaml': GREETING }), [
      'run',
      's.yaml',
      '--dry-run',
      '--select',
      'x',
    ]);
    expect([status, stdout]).toEqual([2, '']);
  });

  it('leaves no service running when it is killed', async () => {
    const folder = scratch({
      's.yaml': `services: { idle: { run_cmd: { command_args: "bash -c 'echo $$ >idle; echo up; sleep 600'" }, ready: { output: up } } }
pre_run_cmds: [':', ':']${ENDLESS}`,
    });
    const { child } = startCli(folder, ['run', 's.yaml']);
    await expect.poll(() => existsSync(join(folder, 'pid')), PATIENTLY).toBe(true);
    child.kill('SIGKILL');
    await expect
      .poll(() => ['idle', 'pid'].map((name) => isRunning(join(folder, name))), PATIENTLY)
      .toEqual([false, false]);
  });

  it.for([
    ['it is interrupted', (child) => child.kill('SIGINT')],
    ['its reader leaves', (child) => child.stdout.destroy()],
  ])('cleans up when %s', async ([, disturb]) => {
    const folder = scratch({ 's.yaml': ENDLESS });
    const { child, done } = startCli(folder, ['run', 's.yaml']);
    await expect.poll(() => existsSync(join(folder, 'pid')), PATIENTLY).toBe(true);
    disturb(child);
    expect((await done).status).toBe(1);
    expect([existsSync(join(folder, 'cleaned')), isRunning(join(folder, 'pid'))]).toEqual([true, false]);
  });
});

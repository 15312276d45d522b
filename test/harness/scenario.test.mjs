import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadScenario, runScenarios } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { withTimeLimit } from '../support/time-limits.mjs';
import { freePort, isRunning, observe, PATIENTLY, scratch } from './support.mjs';

const bash = (script, more = {}) => ({ command_binary: 'bash', command_args: ['-c', script], ...more });
const PRINT_ARGUMENTS = 'console.log(JSON.stringify(process.argv.slice(1)))';
const NOTHING = { command_binary: 'true' };

async function play(scenario, options) {
  const folder = scratch({ 's.yaml': typeof scenario === 'string' ? scenario : JSON.stringify(scenario) });
  const loaded = await loadScenario(join(folder, 's.yaml'), options);
  const { result, events } = await observe((run) => runScenarios(run, [loaded]));
  const output = events.filter(({ level }) => level === 'output').map(({ message }) => message);
  const steps = events.filter(({ type, result }) => type === 'step' && result).map(({ result }) => result.status);
  return { ...result, output, steps, file: (name) => join(folder, name) };
}

describe('loading a scenario', () => {
  const run = 'run_cmd: { command_binary: x }\n';
  it.for(
    [
      ['', '1:1: run_cmd: missing'],
      ['- a', '1:1: expected a mapping, got a list'],
      ['run_cmd: node x', '1:1: run_cmd: expected a mapping, got "node x"'],
      ['run_cmd: { command_args: [a] }', '1:1: run_cmd.command_binary: missing'],
      ['run_cmd:\n  command_binary: x\n  timeout: soon', '3:3: run_cmd.timeout: expected seconds from 0.001 to 86400'],
      ['run_cmd: { command_binary: x, timout: 1 }', "run_cmd.timout: unknown field; did you mean 'timeout'?"],
      ['run_cmd: { command_binary: x, command_args: [a, [b]] }', '1:49: run_cmd.command_args[1]: expected text'],
      ['run_cmd: { command_binary: x, command_args: a | b }', 'run_cmd.command_args: expected only words'],
      ['run_cmd: { command_binary: x, environment: { A;B: c } }', 'run_cmd.environment.A;B: a name takes'],
      ['run_cmd: { command_binary: "x\\0" }', 'zero byte'],
      [`${run}services: { db: { ready: { port: 0 }, ${run} } }`, 'services.db.ready.port: expected an integer from 1'],
      [`${run}pre_run_cmds: [a, 'f() {', b]`, '2:19: pre_run_cmds[1]: this does not end within the list'],
      [`${run}pre_run_cmds: ['if a; then', b, done, c]`, "pre_run_cmds[2]: shell syntax: unexpected token 'done'"],
      [`${run}post_run_cmds: ['cat <<END', a]`, 'post_run_cmds[0]: this does not end'],
      [`${run}pre_run_cmds: ['a &&', { command: b, retries: 1 }]`, 'pre_run_cmds[1]: this continues entry 0'],
      [`${run}pre_run_cmds:\n- echo note: x`, 'so quote it'],
      [`${run}pre_run_cmds:\n- ! grep x y`, 'YAML drops a leading !'],
      [`${run}${run}`, '2:1: Map keys must be unique'],
      [`\`\`\`yaml\n${run}`, 'remove the Markdown fence'],
      ['// note\n{ "run_cmd": {} }', 'a comment starts with #'],
      [`name:\u00a0x\n${run}`, 'a no-break space'],
      ['run_cmd: { command_binary: " x" }', 'no white space around it'],
      ['run_cmd: *nowhere', 'nowhere'],
      ['['.repeat(20_000), 's.yaml:1:'],
      [`name:\n${'- '.repeat(20_000)}`, 'nested too deep'],
      [`${run}name: !secret x`, '2:7: unknown tag "!secret"'],
      [`${run}name: "C:\\Users"`, '2:7: this string has an unknown escape'],
      [`${run}pre_run_cmds: ['${'f()'.repeat(30_000)}']`, 'commands are nested too deep'],
      [`${run}pre_run_cmds: ['${'a '.repeat(2 ** 19)}']`, 'pre_run_cmds[0]: more than 1048576 characters'],
      [`a: &a [${'x,'.repeat(1000)}]\nb: &b [${'*a,'.repeat(1000)}]\nc: [*b, *b]`, '3:9: more than 2097152 keys'],
    ].map(([text, message]) => ({ text, message })),
  )('refuses with $message', async ({ text, message }) => {
    await expect(loadScenario('s.yaml', { text })).rejects.toMatchObject({
      code: 'ERR_INVALID_SCENARIO',
      message: expect.stringContaining(message),
    });
  });

  it('lets the first of several merges win', async () => {
    const text =
      'run_cmd: { <<: [{ command_binary: a }, { command_binary: b }], <<: { command_binary: c, timeout: 1 } }';
    expect(await loadScenario('s.yaml', { text })).toMatchObject({ main: { source: 'a', timeoutMs: 1000 } });
  });

  it('finds the end of a construct of any length', async () => {
    const constructs = [0, 1, 2, 3, 4, 5, 6, 7, 8, 998].flatMap((length) => [
      ['a; f() {', ...Array(length).fill('b'), 'c; }'],
      ['cat <<END', ...Array(length).fill('}'), 'END'],
    ]);
    const pre_run_cmds = constructs.flatMap((lines) => [...lines, '', '# note']);
    const { before } = await loadScenario('s.json', { text: JSON.stringify({ pre_run_cmds, run_cmd: NOTHING }) });
    expect(before.map(({ source }) => source)).toEqual(constructs.map((lines) => lines.join('\n')));
  });

  it('reads UTF-16 with Windows line ends, anchors and merges', async () => {
    const text =
      '\ufeffrun_cmd: &base\r\n  command_binary: x\r\nservices:\r\n  s:\r\n    run_cmd: { <<: *base, timeout: 2 }\r\n';
    const { services } = await loadScenario(join(scratch({ 's.yaml': Buffer.from(text, 'utf16le') }), 's.yaml'));
    expect(services).toMatchObject([{ main: { source: 'x', timeoutMs: 2000 } }]);
  });
});

describe('running a scenario', () => {
  it('joins what spans several entries, as a shell would', async () => {
    const constructs = [
      ['greet() {', 'echo "$1 }"', '}'],
      [
        'function twice',
        '{',
        'for n in 1 2',
        'do',
        'case $n in',
        '1) greet fi;;',
        '*) greet done',
        'esac',
        'done',
        '}',
      ],
      ['# a comment with an open " quote', '', 'twice'],
      ['cat <<END', 'if', 'END'],
      ['echo a \\', 'b |', 'tr a-z A-Z'],
      ["echo 'one", "two'"],
    ];
    const { output, steps } = await play({ pre_run_cmds: constructs.flat(), run_cmd: NOTHING });
    expect(output).toEqual(['fi }', 'done }', 'if', 'A B', 'one', 'two']);
    expect(steps).toEqual(Array(7).fill('success'));
  });

  it('carries variables, functions, options and the folder to later commands', async () => {
    const { output, file } = await play({
      pre_run_cmds: [
        'mkdir -p a/b && cd a',
        "export E=$'x\\ny'; list=(1 '2 3'); IFS=,; unset HOME",
        'set -eu',
        `f() { echo "\${list[*]}"; }`,
      ],
      run_cmd: bash(`echo "$E" "\${HOME-unset}"; pwd`, { working_dir: 'b' }),
      post_run_cmds: ['f; pwd', { command: 'false; echo unreached', critical: false }],
    });
    expect(output).toEqual(['x', 'y unset', file('a/b'), '1,2 3', file('a')]);
  });

  it('carries an unset IFS, and the folder before the present one', async () => {
    const { output, file } = await play({
      pre_run_cmds: ['mkdir -p a/b && cd a', 'cd b; unset IFS; L="x y"', 'PWD=elsewhere', 'printf "%s\\n" $L', 'cd -'],
      run_cmd: NOTHING,
    });
    expect(output).toEqual(['x', 'y', file('a')]);
  });

  it.for(['mv ../../a ../../moved', 'rm -r ../../a', 'cd ../..; rm -r a; touch a'])(
    'cleans up in no other folder after %s',
    async (loss) => {
      const { status, output, file } = await play({
        pre_run_cmds: ['touch kept.txt; top=$PWD; mkdir -p a/b && cd a/b'],
        run_cmd: bash(loss),
        post_run_cmds: ['rm -f *.txt', 'cd "$top" 2>/dev/null; echo *.txt; ls -d a/b 2>/dev/null || :'],
      });
      expect([status, output, existsSync(file('kept.txt'))]).toEqual(['success', ['kept.txt'], true]);
    },
  );

  it('records the time of run_cmd only if it succeeded', async () => {
    const metricsOf = async (command_binary) => {
      const scenario = await loadScenario('s.json', {
        text: JSON.stringify({ run_cmd: { command_binary, critical: false } }),
      });
      const { events } = await observe((run) => runScenarios(run, [scenario]));
      return events.filter(({ type }) => type === 'metric').map(({ name }) => name);
    };
    expect([await metricsOf('true'), await metricsOf('false')]).toEqual([['run_cmd'], []]);
  });

  it('keeps arguments and environment values as text', async () => {
    const texts = [
      '$(touch x)',
      '`touch x`',
      "'; touch x; '",
      '*',
      '~',
      '',
      'a\nb',
      '$HOME',
      '\\',
      '!!',
      'é🚢',
      '{a,b}',
    ];
    const script = `process.argv.push(process.env.TEXT); ${PRINT_ARGUMENTS}`;
    const run_cmd = {
      command_binary: process.execPath,
      command_args: ['-e', script, ...texts],
      environment: { TEXT: texts.join() },
    };
    for (const options of [{}, { adapter: 'env "A=b c"' }]) {
      const { output, file } = await play({ run_cmd }, options);
      expect(JSON.parse(output[0])).toEqual([...texts, texts.join()]);
      expect(existsSync(file('x'))).toBe(false);
    }
  });

  it('splits one string into words without expanding it, and keeps numbers as they are typed', async () => {
    const { output } = await play(`
      pre_run_cmds: [true]
      run_cmd:
        command_binary: bash
        command_args: -c 'printf "%s\\n" "$@" $A $B $C' - "a b" c\\ d $HOME *.yaml
        environment: { A: 1.10, B: 010, C: True }`);
    expect(output).toEqual(['a b', 'c d', '$HOME', '*.yaml', '1.10', '010', 'True']);
  });

  it('stops at a critical failure only, and always runs all of the clean-up', async () => {
    const { status, message, steps, output } = await play({
      pre_run_cmds: [{ command: 'exit 3', critical: false }, 'exit 4', 'echo unreached'],
      run_cmd: bash('echo unreached'),
      post_run_cmds: ['exit 5', 'echo cleaned'],
    });
    expect({ status, steps, output }).toEqual({
      status: 'failure',
      steps: ['ignored', 'failure', 'failure', 'success'],
      output: ['cleaned'],
    });
    expect(message).toMatch(/exit 4: exit status 4$/);
  });

  it('retries as often as it is told', async () => {
    const thirdTime = (retries) => play({ run_cmd: bash('echo >>tries; [ $(wc -l <tries) -ge 3 ]', { retries }) });
    expect([(await thirdTime(1)).status, (await thirdTime(2)).status]).toEqual(['failure', 'success']);
  });

  it('ends the whole process group at a time-out, even what ignores SIGTERM', async () => {
    const stubborn = "(trap '' TERM; touch deaf; exec sleep 600 >/dev/null 2>&1) & echo $! >pid; wait";
    await withTimeLimit(300, async (limitMs) => {
      const { message, file, output } = await play({
        run_cmd: bash(stubborn, { timeout: limitMs / 1000 }),
        post_run_cmds: ['echo cleaned'],
      });
      expect(message).toContain(`timed out after ${limitMs / 1000} s`);
      expect(output).toEqual(['cleaned']);
      expect(['deaf', 'pid'].map(file).every(existsSync)).toBe(true);
      await expect.poll(() => isRunning(file('pid')), PATIENTLY).toBe(false);
    });
  });

  it('gives a job that writes elsewhere the time to stop', async () => {
    const job = "(trap 'sleep 0.05; touch stopped; exit' TERM; touch up; sleep 600 & wait) >/dev/null 2>&1 &";
    const { file } = await play({ run_cmd: bash(`${job} until [ -e up ]; do sleep 0.01; done`) });
    expect(existsSync(file('stopped'))).toBe(true);
  });

  it('lets a background job live until the scenario ends', async () => {
    const { status, file } = await play({
      pre_run_cmds: ['sleep 600 & echo $! >pid'],
      run_cmd: bash('kill -0 $(cat pid)'),
    });
    expect(status).toBe('success');
    await expect.poll(() => isRunning(file('pid')), PATIENTLY).toBe(false);
  });

  it('fails for a program or an adapter that does not exist', async () => {
    expect((await play({ run_cmd: { command_binary: './absent' } })).message).toContain('exit status 127');
    expect((await play({ adapter: ['./absent'], run_cmd: NOTHING })).message).toContain(
      'cannot start ./absent: ENOENT',
    );
  });

  it('keeps to the concurrency limit, and reaches it', async () => {
    const pairUp = 'echo + >>log; until [ $(grep -c + log) -ge 2 ]; do sleep 0.01; done; echo - >>log';
    const path = join(scratch(), 's.json');
    const scenario = await loadScenario(path, { text: JSON.stringify({ run_cmd: bash(pairUp) }) });
    const { result } = await observe((run) => runScenarios(run, Array(5).fill(scenario), { concurrency: 2 }));
    let running = 0;
    const marks = readFileSync(join(path, '../log'), 'utf8').trim().split('\n');
    expect(Math.max(...marks.map((mark) => (running += mark === '+' ? 1 : -1)))).toBe(2);
    expect([result.status, marks.length]).toEqual(['success', 10]);
  });
});

describe('a service', () => {
  it('is waited for, and is stopped before the clean-up', async () => {
    const port = await freePort();
    const server = `process.on('SIGTERM', () => { console.log('stopped'); process.exit(); });
      require('net').createServer((socket) => socket.end('hello\\n')).listen(${port}, '127.0.0.1');`;
    const { status, output } = await play({
      services: {
        shop: { run_cmd: { command_binary: process.execPath, command_args: ['-e', server] }, ready: { port } },
        log: {
          pre_run_cmds: ['export WORD=up'],
          run_cmd: bash('echo is $WORD; sleep 600'),
          ready: { output: 'is up' },
          post_run_cmds: ['echo last'],
        },
      },
      run_cmd: bash(`cat </dev/tcp/127.0.0.1/${port}`),
      post_run_cmds: ['echo cleaned'],
    });
    expect({ status, output }).toEqual({ status: 'success', output: ['is up', 'hello', 'stopped', 'cleaned', 'last'] });
  });

  it.for([
    ['exit 7', 'db: exit status 7', 30],
    ['exit 0', 'db: ended before it was ready', 30],
    ['sleep 600', 'db: not ready after 0.1 s', 0.1],
  ])('that runs %s fails the scenario', async ([script, problem, timeout]) => {
    const services = { db: { run_cmd: bash(script), ready: { output: 'never', timeout } } };
    const { message, output } = await play({
      services,
      run_cmd: bash('echo unreached'),
      post_run_cmds: ['echo cleaned'],
    });
    expect(message).toContain(problem);
    expect(output).toEqual(['cleaned']);
  });

  it('that dies later ends the command that is running', async () => {
    const services = { db: { run_cmd: bash('until [ -e go ]; do sleep 0.01; done; exit 9') } };
    const { status, steps } = await play({ services, run_cmd: bash('touch go; sleep 600') });
    expect({ status, steps }).toEqual({ status: 'failure', steps: ['canceled'] });
  });
});

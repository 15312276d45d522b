import assert from 'node:assert';
import { execFileSync } from 'node:child_process';
import { setImmediate } from 'node:timers/promises';
import { version } from 'uuid';
import { describe, expect, it, vi } from 'vitest';
import { observe } from './support.mjs';

describe('the event stream', () => {
  it('numbers events, and says where each comes from', async () => {
    const { events, result } = await observe((run) =>
      run.suite('s', (suite) => suite.test('t', (test) => test.metric('m', 1))),
    );
    expect(
      events.map(({ sequence, type, state, origin }) => [
        sequence,
        type,
        state,
        origin.path.join('/'),
        origin.parentId,
      ]),
    ).toEqual([
      [1, 'run', 'started', '', undefined],
      [2, 'suite', 'started', 's', 0],
      [3, 'test', 'started', 's/t', 1],
      [4, 'metric', undefined, 's/t', 1],
      [5, 'test', 'finished', 's/t', 1],
      [6, 'suite', 'finished', 's', 0],
      [7, 'run', 'finished', '', undefined],
    ]);
    expect(events.every(({ id, runId }) => version(id) === 5 && runId === result.runId)).toBe(true);
  });

  it('drops a repeated note, but no repeated output, measurement or test', async () => {
    const { events } = await observe(async (run) => {
      for (let round = 0; round < 2; round++) {
        run.diagnostic('note');
        run.diagnostic('line', 'output');
        run.metric('size', 1);
        await run.test('same', () => {});
      }
    });
    const kinds = events.slice(1, -1).map(({ type, message }) => message ?? type);
    expect(kinds).toEqual(['note', 'line', 'metric', 'test', 'test', 'line', 'metric', 'test', 'test']);
  });

  it('goes on past observers that throw, and drains a slow one before it closes', async () => {
    const seen = [];
    const slow = async ({ sequence }) => seen.push(await setImmediate(sequence));
    const observers = [() => assert.fail('throws'), async () => assert.fail('rejects'), slow];
    const { result } = await observe((run) => run.test('t', () => {}), { observers });
    expect(result.status).toBe('success');
    expect(result.observerErrors.map(({ message }) => message)).toEqual(['throws', 'rejects']);
    expect(seen).toEqual([1, 2, 3, 4]);
  });

  it('bounds the queue of an observer that is stuck, and says so', async () => {
    let release;
    let count = 0;
    const stuck = () => (count++ === 0 ? new Promise((resolve) => (release = resolve)) : undefined);
    const flood = (run) => {
      for (let index = 0; index < 66_000; index++) run.metric('m', index);
      release();
    };
    const { result } = await observe(flood, { observers: [stuck] });
    expect(count).toBeLessThan(66_000);
    expect(result.observerErrors).toMatchObject([{ code: 'ERR_OBSERVER_BEHIND' }]);
  });
});

describe('a scope', () => {
  it('tells a failure from an error, and passes the worst upwards', async () => {
    const { statuses } = await observe(async (run) => {
      await run.suite('a', (suite) => suite.test('asserts', () => assert.equal(1, 2)));
      await run.suite('b', (suite) => suite.test('throws', () => null.field));
      await run.suite('c', async (suite) => {
        await suite.test('ignored', (test) => test.conclude('ignored'));
        await suite.test('todo', (test) => {
          test.conclude('pending');
          assert.fail('not yet');
        });
      });
    });
    expect(statuses).toEqual({
      ...{ '': 'error', a: 'failure', 'a/asserts': 'failure', b: 'error', 'b/throws': 'error' },
      ...{ c: 'success', 'c/ignored': 'ignored', 'c/todo': 'pending' },
    });
  });

  it('builds details only for a failure', async () => {
    const details = vi.fn(() => 'costly');
    const { result } = await observe((run) => [true, false, true].map((holds) => run.assert(holds, 'holds', details)));
    expect(details).toHaveBeenCalledTimes(1);
    expect(result).toMatchObject({ status: 'failure', details: 'costly' });
  });

  it('refuses illegal transitions, and keeps their history', async () => {
    const illegal = expect.objectContaining({ code: 'ERR_ILLEGAL_TRANSITION' });
    let kept;
    const { statuses } = await observe(async (run) => {
      await run.test('no service', (test) => test.ready());
      await run.service('twice', (service) => {
        kept = service;
        service.ready();
        expect(() => service.ready()).toThrow(illegal);
      });
    });
    expect(statuses).toMatchObject({ 'no service': 'error', twice: 'success' });
    expect(() => kept.metric('late', 1)).toThrow(illegal);
    expect(kept.history.map(({ to, refused }) => (refused ? `!${to}` : to))).toEqual([
      'started',
      'ready',
      '!ready',
      'finished',
    ]);
  });

  it('waits for children that the body forgot', async () => {
    const late = async () => assert.fail(await setImmediate('late'));
    const { result } = await observe((run) => void run.test('t', late));
    expect(result).toMatchObject({ status: 'failure', message: 't: late' });
  });

  it('runs only what is selected, and fails for a selector that picks nothing', async () => {
    const tests = (suite) => Promise.all(['pack', 'unpack'].map((name) => suite.test(name, () => {})));
    const body = (run) => Promise.all(['iop', 'json'].map((name) => run.suite(name, tests)));
    const { statuses } = await observe(body, { select: ['j*n > un*'] });
    expect(statuses).toEqual({
      '': 'success',
      iop: 'skipped',
      json: 'success',
      'json/pack': 'skipped',
      'json/unpack': 'success',
    });
    expect((await observe(body, { select: ['json > other'] })).result.status).toBe('error');
  });

  it('cancels tests after a bail-out, but still runs steps', async () => {
    const { statuses } = await observe(async (run) => {
      run.bailOut('no database');
      await run.test('later', () => {});
      await run.step('clean up', () => {});
    });
    expect(statuses).toEqual({ '': 'canceled', later: 'canceled', 'clean up': 'success' });
  });
});

it('is not loaded by the core', () => {
  const list = "require('tagwire'); console.log(Object.keys(require.cache).join('\\n'))";
  const loaded = execFileSync(process.execPath, ['-e', list], { encoding: 'utf8' });
  expect(loaded).toContain('dist/index.js');
  expect(loaded).not.toMatch(/dist\/harness|node_modules\/(fast-check|uuid)/);
});

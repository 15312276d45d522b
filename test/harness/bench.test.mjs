import { bench } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { observe } from './support.mjs';

const QUICK = { timeMs: 6, warmupMs: 2, rounds: 3 };

describe('bench', () => {
  it('checks every result, with a running index and the input made for it', async () => {
    let runs = 0;
    let checks = 0;
    const subject = {
      name: 'double',
      prepare: (index) => index + 1,
      run: (index, input) => (runs++ === index ? input * 2 : -1),
      check: (result, index, input) => checks++ === index && input === index + 1 && result === 2 * index + 2,
    };
    const [result] = await bench('numbers', [subject], QUICK);
    expect(checks).toBe(runs);
    expect(result).toMatchObject({ group: 'numbers', name: 'double' });
    expect(result.calls).toBeLessThan(runs);
    const ranks = [result.minNs, result.p50Ns, result.p90Ns, result.p99Ns, result.maxNs];
    expect(ranks).toEqual(ranks.toSorted((left, right) => left - right));
    expect(result.roundsNs).toHaveLength(3);
  });

  it('names the call whose result is wrong, and still tears down', async () => {
    const log = [];
    const subject = {
      name: 'odd one',
      setup: () => log.push('setup'),
      run: (index) => (index === 2 ? 'bad' : 'good'),
      check: (result) => result === 'good',
      teardown: () => log.push('teardown'),
    };
    await expect(bench('words', [subject], QUICK)).rejects.toMatchObject({
      code: 'ERR_CHECK_FAILED',
      message: 'odd one: the check refused the result of call 2: "bad"',
    });
    expect(log).toEqual(['setup', 'teardown']);
  });

  it('gives the cases turns, in alternating order', async () => {
    let order = '';
    const subject = (name) => ({ name, run: () => (order += order.endsWith(name) ? '' : name) });
    await bench('turns', [subject('a'), subject('b'), subject('c')], QUICK);
    expect(order).toBe('abc' + 'abc' + 'ba' + 'bc');
  });

  it('awaits each call of a case that gives promises', async () => {
    let active = 0;
    const run = async () => {
      const others = active++;
      await null;
      active--;
      return others;
    };
    const [{ calls }] = await bench('async', [{ name: 'one at a time', run, check: (others) => others === 0 }], QUICK);
    expect(calls).toBeGreaterThan(0);
  });

  it('leaves preparing and checking out of the time', async ({ onTestFinished }) => {
    let clockMs = 0;
    performance.now = () => clockMs;
    onTestFinished(() => {
      delete performance.now;
    });
    const spend = (costMs) => () => (clockMs += costMs);
    const subject = { name: 'work', prepare: spend(1), run: spend(1 / 64), check: spend(2) };
    const [result] = await bench('clock', [subject], { ...QUICK, warmupMs: 100 });
    expect(result).toMatchObject({ minNs: 15_625, meanNs: 15_625, maxNs: 15_625, batchCalls: 16 });
  });

  it('reports each case as a test, and measures only those selected', async () => {
    const ran = new Set();
    const cases = ['good', 'gone wrong', 'other'].map((name) => ({
      name,
      run: () => ran.add(name),
      check: () => name === 'good',
    }));
    const { statuses, events } = await observe((scope) => bench('g', cases, { ...QUICK, scope }), {
      select: ['g > go*'],
    });
    expect(statuses).toMatchObject({ 'g/good': 'success', 'g/gone wrong': 'failure', 'g/other': 'skipped' });
    expect([...ran]).toEqual(['good', 'gone wrong']);
    expect(events.filter(({ better }) => better)).toMatchObject([{ name: 'p50', origin: { name: 'good' } }]);
  });

  it('names a wrong argument', async () => {
    await expect(bench('g', [{ name: 'a' }])).rejects.toThrow('bench: cases[0].run must be a function');
    await expect(bench('g', [], { time: 5 })).rejects.toThrow("unknown option 'time'");
  });
});

import { load } from 'tagwire/harness';
import { describe, expect, it } from 'vitest';
import { observe } from './support.mjs';

describe('load', () => {
  it('makes every call though none is answered yet', async () => {
    const answers = [];
    const call = (index) =>
      new Promise((resolve) => {
        answers.push(resolve);
        if (index === 49) for (const answer of answers) answer();
      });
    expect(await load(call, { rate: 1000, timeMs: 50 })).toMatchObject({ answered: 50, failed: 0 });
  });

  it('charges a stall to every call that it delays', async ({ onTestFinished }) => {
    const now = performance.now.bind(performance);
    let stallMs = 0;
    performance.now = () => now() + stallMs;
    onTestFinished(() => {
      delete performance.now;
    });
    const { p50Ns, answered } = await load(() => (stallMs = 60_000), { rate: 100, timeMs: 1000 });
    expect(answered).toBe(100);
    expect(p50Ns).toBeGreaterThan(59e9);
  });

  it('fails its scope for calls that fail or are never answered', async () => {
    const call = (index) =>
      [() => 'fine', () => Promise.reject(new Error('refused')), () => new Promise(() => {})][index]();
    const { result } = await observe((scope) => load(call, { rate: 1000, timeMs: 3, timeoutMs: 1, scope }));
    expect(result).toMatchObject({ status: 'failure', message: '2 of 3 calls failed', details: 'refused' });
  });
});

import { fuzzModule, loadRpc } from 'tagwire/harness';
import { serve } from 'tagwire/rpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { withTimeLimit } from '../support/time-limits.mjs';
import check, { Bank, handlersWith } from './sample/bank.mjs';
import { observe, scratch } from './support.mjs';

const host = '127.0.0.1';
/** With `start`, a first answer that is late on a busy machine is waited for. */
const impatient = (timeoutMs) => ({ timeoutMs, start() {} });
const VALID = { select: ['valid calls'] };

async function bank(handlers, options = {}) {
  const server = await serve(Bank, handlers, {
    ...(!options.path && { host, port: 0 }),
    closeTimeoutMs: 0,
    onError() {},
    ...options,
  });
  onTestFinished(() => server.close());
  return server;
}

async function campaign(address, { select, ...options } = {}) {
  let failures;
  const defaults = { seed: 1, runs: 150, timeoutMs: 30_000, failuresDir: scratch(), check };
  const body = async (run) => {
    failures = await fuzzModule(run, Bank, { ...defaults, ...address, ...options });
  };
  return { ...(await observe(body, { select })), failures };
}

function refuse(_, context) {
  throw context.exception({ why: 'no login' });
}

const at = ({ port }) => ({ host, port });
const faulty = async (...faults) => at(await bank(handlersWith(...faults)));
const callsOf = (failure) => [...failure.earlier, failure].map(({ call, value }) => [call.rpc, value]);
const warningsOf = ({ events }) => events.filter(({ level }) => level === 'warning').map(({ message }) => message);

describe('fuzzModule', () => {
  it('passes a sound service, whose handlers see every kind of call and damage', async () => {
    const seen = new Set();
    const watch = ({ name, context }, next) => {
      seen.add(name);
      if (context.header) seen.add('header');
      if (Object.keys(context.metadata).length > 0) seen.add('metadata');
      context.callSignal.addEventListener('abort', () => seen.add(context.callSignal.reason.status));
      return next();
    };
    const onClose = (_peer, error) => seen.add(error?.code);
    const server = await bank(handlersWith(), { interceptors: [watch], onClose });
    const { result, statuses } = await campaign(at(server), { sequence: 3, runs: 60 });
    expect([result.message, statuses]).toMatchObject([
      undefined,
      { 'valid calls': 'success', 'damaged calls': 'success' },
    ]);
    const names = ['add', 'note', 'count', 'total', 'double'].map((name) => `accounts.${name}`);
    expect([...seen]).toEqual(
      expect.arrayContaining([...names, 'header', 'metadata', 'CANCELED', 'ERR_TRUNCATED_FRAME']),
    );
  });

  it.for([
    ['wrong', 'wrong-answer', 'add', ({ a, b }) => a + b === 65_536],
    ['drop', 'crash', 'note', ({ level }) => level === 201],
  ])('finds, shrinks and replays the fault %s', async ([fault, kind, rpc, isLeast]) => {
    const address = await faulty(fault);
    const [failure] = (await campaign(address, { ...VALID, runs: 2000 })).failures;
    expect([failure.kind, failure.call, failure.earlier]).toEqual([kind, { rpc: `accounts.${rpc}` }, []]);
    expect(failure.value).toSatisfy(isLeast);
    expect((await campaign(address, { replay: failure.file })).failures).toMatchObject([{ kind }]);
    expect((await campaign(await faulty(), { replay: failure.file })).result.status).toBe('success');
    const unchecked = await campaign(await faulty(), { replay: failure.file, check: undefined });
    expect(unchecked.result).toMatchObject({ status: 'error', message: expect.stringContaining('needs the check') });
  });

  it('finds a hang, and replays it with the time limit that it was found with', async () => {
    const address = at(await bank({ accounts: { close: () => new Promise(() => {}), open() {} } }));
    await withTimeLimit(150, async (limitMs) => {
      const options = { ...VALID, ...impatient(limitMs), rpcs: ['accounts.open', 'accounts.close'] };
      const {
        result,
        failures: [failure],
      } = await campaign(address, options);
      expect(result.message).toContain('hang');
      expect([failure.kind, callsOf(failure)]).toEqual(['hang', [['accounts.close', {}]]]);
      const { failures } = await campaign(address, { replay: failure.file, timeoutMs: undefined, start() {} });
      expect(failures[0].message).toBe(`accounts.close had no answer within ${limitMs} ms`);
    });
  });

  it.for([8, 1])('finds three calls in order with a sequence of %i, and no more', async (sequence) => {
    const address = await faulty('order');
    const [failure] = (await campaign(address, { ...VALID, sequence, runs: 2000 })).failures;
    expect(failure.message).toBe('accounts.close answered SERVER_ERROR');
    expect(callsOf(failure)).toEqual(['open', 'freeze', 'close'].map((name) => [`accounts.${name}`, {}]));
    expect((await campaign(address, { replay: failure.file })).result.status).toBe('failure');
  });

  it('gives all three calls where the service remembers across connections', async () => {
    const path = `${scratch()}/bank`;
    let server;
    const start = async () => {
      await server?.close();
      server = await bank(handlersWith('memory'), { path });
    };
    const [failure] = (await campaign({ path }, { ...VALID, sequence: 2, runs: 2000, start })).failures;
    expect(callsOf(failure).map(([name]) => name)).toEqual(['accounts.open', 'accounts.freeze', 'accounts.close']);
  });

  it('finds a fault that only a cancellation shows', async () => {
    const count = async function* (_, { callSignal, peer }) {
      callSignal.addEventListener('abort', () => callSignal.reason.status === 'CANCELED' && peer.destroy());
      for (;;) yield { number: 1 };
    };
    const address = at(await bank({ accounts: { count } }));
    const { failures } = await campaign(address, { ...VALID, rpcs: ['accounts.count'] });
    expect(failures).toMatchObject([{ kind: 'crash', call: { rpc: 'accounts.count' } }]);
  });

  it('tells a stream that stalls from one that never ends', { timeout: 180_000 }, async () => {
    await withTimeLimit(150, async (limitMs) => {
      const options = { ...VALID, rpcs: ['accounts.count'], ...impatient(limitMs), runs: 10, check: undefined };
      const subscription = await campaign(await faulty('silence'), options);
      expect([subscription.result.status, warningsOf(subscription)]).toEqual([
        'success',
        [expect.stringContaining('subscription')],
      ]);
      const stalled = await campaign(await faulty('stall'), { ...options, runs: 200 });
      expect(stalled.failures).toMatchObject([{ kind: 'hang', value: { last: 100 } }]);
    });
  });

  it('does not take a slow stream for a subscription because its first call hung', async () => {
    await withTimeLimit(250, async (limitMs) => {
      let calls = 0;
      const count = async function* () {
        await new Promise((done) => ++calls > 1 && setTimeout(done, 30));
        yield { number: 0 };
      };
      const options = { ...VALID, ...impatient(limitMs), rpcs: ['accounts.count'], runs: 10, check: undefined };
      expect(warningsOf(await campaign(at(await bank({ accounts: { count } })), options))).toEqual([]);
    });
  });

  it('finds a handler that fails on a damaged header', async () => {
    // Only damage makes the size 0.
    const watch = ({ context }, next) => (context.header?.payload === 0 ? null.x : next());
    const address = at(await bank(handlersWith(), { interceptors: [watch] }));
    const { failures } = await campaign(address, {
      select: ['damaged calls'],
      seed: 7,
      runs: 3000,
      rpcs: ['accounts.open'],
    });
    expect(failures).toMatchObject([{ kind: 'crash', damaged: true }]);
  });

  it('does not pass a check that saw no result', async () => {
    const address = at(await bank({ accounts: { add: refuse, open() {} } }));
    const options = { ...VALID, runs: 20, rpcs: ['accounts.add'] };
    const { result } = await campaign(address, options);
    expect(result).toMatchObject({ status: 'failure', message: expect.stringContaining('nothing was checked') });
    for (const more of [{ check: undefined }, { rpcs: ['accounts.add', 'accounts.open'] }]) {
      const partly = await campaign(address, { ...options, ...more });
      expect(partly.result.status).toBe('success');
      expect(warningsOf(partly)).toEqual([expect.stringMatching(/^accounts.add gave no result.*refused/)]);
    }
  });

  it('does not pass a service that has none of the RPCs', async () => {
    const { result } = await campaign(at(await bank({})), { ...VALID, runs: 20 });
    expect(result).toMatchObject({ status: 'error', message: expect.stringContaining('UNIMPLEMENTED to every call') });
  });
});

describe('loadRpc', () => {
  const load = { rate: 1000, timeMs: 20, timeoutMs: 30_000, connections: 2, check };

  it('tells of exceptions, and does not pass a check that saw only those', async () => {
    const options = { ...at(await bank({ accounts: { add: refuse } })), ...load };
    const run = (more) =>
      observe((scope) => loadRpc(Bank, 'accounts.add', [{ a: 7, b: 0 }], { ...options, ...more, scope }));
    expect((await run()).result).toMatchObject({
      status: 'failure',
      message: expect.stringContaining('nothing was checked'),
    });
    expect(warningsOf(await run({ check: undefined }))).toEqual(['20 of 20 answers were exceptions']);
  });

  it.for([
    [
      'add',
      [
        { a: 1, b: 0 },
        { a: 7, b: 0 },
      ],
      0,
    ],
    [
      'add',
      [
        { a: 2, b: 0 },
        { a: 7, b: 0 },
      ],
      10,
    ],
    ['add', [{ a: 65_535, b: 1 }], 20],
    ['count', [{ last: 3 }], 0],
    ['double', [[{ amount: 1 }, { amount: 2 }]], 0],
  ])('counts the calls of %s with %j that fail', async ([name, values, failed]) => {
    const result = await loadRpc(Bank, `accounts.${name}`, values, { ...(await faulty('wrong')), ...load });
    expect(result).toMatchObject({ answered: 20 - failed, failed });
  });
});

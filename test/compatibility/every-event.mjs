// The run that wrote stored/0.2/events.jsonl and its record of metrics. It has an event of each kind.
export async function everyEvent(run) {
  run.plan(2);
  await run.suite('orders', async (suite) => {
    await suite.test('places', async (test) => {
      await test.service('shop', (service) => service.ready());
      await test.step('call', (step) => step.diagnostic('a line', 'output'));
      test.diagnostic('slow', 'warning');
      test.metric('latency', 1.5, { unit: 'ms', better: 'lower' });
    });
    await suite.test('refunds', (test) => test.assert(false, 'is repaid', () => 'it is not'));
    await suite.test('ships', (test) => test.conclude('pending', 'not written'));
  });
  run.bailOut('no database');
  await run.test('later', () => {});
}

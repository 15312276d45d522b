import { SaxesParser } from 'saxes';
import { load } from 'tagwire/harness';
import { Parser } from 'tap-parser';
import { describe, expect, it } from 'vitest';
import { AWKWARD_NAMES, everything, jsonLines, observe, report } from './support.mjs';

/** Undoes the JS-style escapes that stand for what a format cannot hold. */
const restore = (text) => text.replace(/\\(u[\da-f]{4}|[nr])/g, (escaped) => JSON.parse(`"${escaped}"`));

function readTap(text) {
  const read = (log) => ({
    points: log.filter(([type]) => type === 'assert').map(([, point]) => point),
    children: log.filter(([type]) => type === 'child').map(([, child]) => read(child)),
    extra: log.filter(([type]) => type === 'extra'),
    summary: log.find(([type]) => type === 'complete')[1],
  });
  return read(Parser.parse(text, { strict: true }));
}

function readXml(text) {
  const elements = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => elements.push({ element: name, ...attributes, text: '' }));
  parser.on('text', (content) => {
    if (elements.length > 0) elements.at(-1).text += content;
  });
  parser.write(text).close();
  return (name) => elements.filter(({ element }) => element === name);
}

describe('TAP', () => {
  it('is read by tap-parser, with every status and awkward names', async () => {
    const { children, summary, extra } = readTap(await report('tap', everything));
    const [statuses, awkward] = children;
    expect(summary).toMatchObject({ ok: false, count: 2, bailout: false, plan: { end: 2 } });
    expect(statuses.points.map(({ name, ok, skip, todo }) => [name, ok, Boolean(skip), Boolean(todo)])).toEqual([
      ['success', true, false, false],
      ['failure', false, false, false],
      ['error', false, false, false],
      ['skipped', true, true, false],
      ['ignored', true, true, false],
      ['canceled', false, false, false],
      ['pending', false, false, true],
    ]);
    expect(statuses.points[1].diag).toMatchObject({ message: 'is failure', details: 'line 1\n  ...\nline 3' });
    expect(awkward.points.map(({ name }) => restore(name))).toEqual(AWKWARD_NAMES);
    expect(awkward.children.map(({ children: [step] }) => step.points[0].diag.details)).toEqual(AWKWARD_NAMES);
    expect([extra, statuses.extra, awkward.extra].flat()).toEqual([]);
  });

  it('passes when a failure inside a test is excused', async () => {
    const excused = (status) => (test) => test.assert(false, 'flaky') || test.conclude(status);
    const body = (run) =>
      Promise.all(['ignored', 'pending', 'success'].map((status) => run.test(status, excused(status))));
    expect(readTap(await report('tap', body)).summary).toMatchObject({ ok: true, count: 3 });
  });

  it('shows a failure of the run itself, and a bail-out', async () => {
    expect(readTap(await report('tap', () => null.field)).summary).toMatchObject({ ok: false, fail: 1 });
    expect(readTap(await report('tap', (run) => run.bailOut('no # disk'))).summary.bailout).toBe('no # disk');
  });
});

describe('a plan', () => {
  const planning = (count) => async (scope) => {
    scope.plan(count);
    await scope.test('only', () => {});
  };

  it.for([0, 3])('of %i fails with one test, in TAP too', async (count) => {
    expect((await observe(planning(count))).result).toMatchObject({
      status: 'failure',
      message: `planned ${count}, but ran 1`,
    });
    expect(readTap(await report('tap', planning(count))).summary).toMatchObject({ ok: false, fail: 1 });
    expect((await observe((run) => run.suite('inner', planning(count)))).statuses.inner).toBe('failure');
  });

  it('adds up, and counts tests that are not selected', async () => {
    const body = async (run) => {
      await planning(2)(run);
      await planning(1)(run);
      await run.test('other', () => {});
    };
    expect((await observe(body, { select: ['other'] })).result.status).toBe('success');
  });
});

describe('JUnit', () => {
  it("keeps a scenario's class name when another joins the run", async () => {
    const names = async (...files) => {
      const body = (run) => Promise.all(files.map((file) => run.test(file, () => {})));
      return readXml(await report('junit', body, { runName: files.join(', ') }))('testcase').map(
        ({ classname }) => classname,
      );
    };
    expect([await names('a'), await names('a', 'b')]).toEqual([['a'], ['a', 'b']]);
  });

  it('gives a failure the text of the step that failed', async () => {
    const body = (run) =>
      run.test('t', (test) => test.step('s', (step) => step.conclude('failure', 'why', () => 'more')));
    expect(readXml(await report('junit', body))('failure')[0].text.trimEnd()).toBe(
      's: why\nstep s: failure: why\n  more',
    );
  });

  it('is read by an XML parser, with every status and awkward names', async () => {
    const find = readXml(await report('junit', everything));
    expect(find('testsuites')).toMatchObject([{ tests: '15', failures: '9', errors: '2', skipped: '3' }]);
    expect(find('testsuite').map(({ name }) => name)).toEqual(['statuses', AWKWARD_NAMES[3]]);
    expect(
      find('testcase')
        .slice(7)
        .map(({ name }) => restore(name)),
    ).toEqual(AWKWARD_NAMES);
    expect(['failure', 'error', 'skipped'].map((name) => find(name).length)).toEqual([9, 2, 3]);
    expect(find('failure')[0].text.trimEnd()).toBe('line 1\n  ...\nline 3');
  });

  it('shows a suite that failed outside its tests', async () => {
    const find = readXml(await report('junit', (run) => run.suite('broken', () => null.field)));
    expect(find('testsuites')).toMatchObject([{ tests: '1', errors: '1' }]);
    expect(find('testcase')).toMatchObject([{ name: 'broken' }]);
  });
});

it('writes each event as one versioned JSON line', async () => {
  const events = jsonLines(await report('jsonl', everything));
  expect(events.map(({ version, sequence }) => [version, sequence])).toEqual(events.map((_, index) => [1, index + 1]));
  expect(events.filter(({ type }) => type === 'metric').map(({ name }) => name)).toEqual(AWKWARD_NAMES);
});

it('links Eiffel events only backwards, to events of a legal type', async () => {
  const legalTargets = {
    FLOW_CONTEXT: 'FlowContextDefined',
    CONTEXT: 'TestSuiteStarted',
    IUT: 'ArtifactCreated',
    ENVIRONMENT: 'EnvironmentDefined',
    TEST_CASE_EXECUTION: 'TestCaseTriggered',
    TEST_SUITE_EXECUTION: 'TestSuiteStarted',
  };
  const earlier = new Map();
  const events = jsonLines(await report('eiffel', everything));
  for (const { meta, links } of events) {
    for (const { type, target } of links) expect(earlier.get(target)).toBe(`Eiffel${legalTargets[type]}Event`);
    expect(links.some(({ type }) => type === 'FLOW_CONTEXT')).toBe(earlier.size > 0);
    earlier.set(meta.id, meta.type);
  }
  expect(earlier.size).toBe(3 + 3 * 2 + 15 * 3);
  const verdicts = events
    .filter(({ meta }) => meta.type.includes('CaseFinished'))
    .map(({ data }) => data.outcome.verdict);
  expect(verdicts.slice(0, 3)).toEqual(['PASSED', 'FAILED', 'INCONCLUSIVE']);
});

describe('the terminal view', () => {
  it('lets no name steer the terminal', async () => {
    const text = await report('pretty', everything);
    expect(text).not.toMatch(/(?!\n)\p{Cc}/u);
    expect(text).toContain('run: 1 ok, 9 failed, 1 error, 1 skipped, 1 ignored, 1 canceled, 1 todo');
  });

  it("shows a load's calls, rate and time left", async () => {
    const body = (run) => run.test('load', (scope) => load(() => {}, { rate: 100, timeMs: 300, scope }));
    expect(await report('pretty', body, { isTTY: true })).toMatch(/load \d+ calls, \d+\/s, \d+ s left/);
  });

  it('shows progress on a terminal only', async () => {
    const body = async (run) => {
      run.plan(2);
      for (const name of ['first', 'second']) await run.test(name, () => {});
    };
    expect(await report('pretty', body, { isTTY: true })).toContain('[1/2] second ...');
    expect(await report('pretty', body)).not.toContain('[1/2]');
  });
});

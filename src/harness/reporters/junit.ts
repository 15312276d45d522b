import { type Observer, PATH_SEPARATOR, passes, type ResultStatus } from '../events/event.js';
import { type ResultNode, ResultTree } from './result-tree.js';
import { escapeCharacter, type Output } from './text.js';

const ELEMENTS: Readonly<Record<ResultStatus, string | undefined>> = {
  success: undefined,
  failure: 'failure',
  error: 'error',
  canceled: 'error',
  skipped: 'skipped',
  ignored: 'skipped',
  pending: 'skipped',
};

/** JUnit XML, written when the run ends. Suites are flat and named by their path, as most readers expect. */
export function junitReporter(output: Output): Observer {
  const tree = new ResultTree();
  return (event) => {
    const run = tree.add(event);
    if (run?.type !== 'run') return;
    const suites = [run, ...descendants(run).filter(({ type }) => type === 'suite')];
    const head = tag('testsuites', { name: run.name, ...totals(suites.flatMap(casesOf)), time: seconds(run) });
    const lines = ['<?xml version="1.0" encoding="UTF-8"?>', head, ...suites.flatMap(suiteLines), '</testsuites>'];
    output.write(`${lines.join('\n')}\n`);
  };
}

function descendants(node: ResultNode): ResultNode[] {
  return node.children.flatMap((child) => [child, ...descendants(child)]);
}

function testsOf(node: ResultNode): ResultNode[] {
  return node.children.flatMap((child) => {
    if (child.type === 'suite') return [];
    return child.type === 'test' ? [child, ...testsOf(child)] : testsOf(child);
  });
}

/** A suite's tests, and the suite itself if it has a result that no test or inner suite explains. */
function casesOf(suite: ResultNode): ResultNode[] {
  const tests = testsOf(suite);
  const inner = [...tests, ...suite.children.filter(({ type }) => type === 'suite')];
  const { status } = suite.result;
  const explained = status === 'success' || inner.some(({ result }) => passes(status) || !passes(result.status));
  return explained ? tests : [...tests, suite];
}

function totals(cases: readonly ResultNode[]): Record<string, number> {
  const count = (element: string) => cases.filter(({ result }) => ELEMENTS[result.status] === element).length;
  return { tests: cases.length, failures: count('failure'), errors: count('error'), skipped: count('skipped') };
}

function suiteLines(suite: ResultNode): string[] {
  const cases = casesOf(suite);
  if (cases.length === 0) return [];
  const name = suite.type === 'run' ? suite.name : suite.path.join(PATH_SEPARATOR);
  const timestamp = new Date(suite.time).toISOString().slice(0, 19);
  const head = tag('testsuite', { name, ...totals(cases), time: seconds(suite), timestamp });
  return wrap(
    head,
    cases.flatMap((test) => caseLines(test, suite, isListedIn(suite, test) ? test.name : name)),
    '</testsuite>',
  ).map(indent);
}

/** A run of scenarios is named after all of them, and one more must not rename the others. */
function isListedIn(suite: ResultNode, test: ResultNode): boolean {
  return suite.type === 'run' && `, ${suite.name}, `.includes(`, ${test.name}, `);
}

/** Many CI servers show only an element's text, and not its message. */
function explanation(test: ResultNode): string {
  const { status, message = status, details } = test.result;
  if (details || passes(status)) return details ?? '';
  const children = test.children.filter(({ result }) => !passes(result.status));
  return [message, ...transcript({ ...test, children, notes: [] })].join('\n');
}

function caseLines(test: ResultNode, suite: ResultNode, classname: string): string[] {
  const { status, message = status } = test.result;
  const name = test === suite ? test.name : test.path.slice(suite.path.length).join(PATH_SEPARATOR);
  const element = ELEMENTS[status];
  const properties = test.metrics.map(({ name, value, unit }) =>
    tag('property', { name: unit ? `${name} (${unit})` : name, value }, '/>'),
  );
  const log = transcript(test).join('\n');
  const content = [
    ...(properties.length > 0 ? wrap('<properties>', properties, '</properties>') : []),
    ...(element ? [`${tag(element, { message, type: status })}${escapeText(explanation(test))}</${element}>`] : []),
    ...(log ? [`<system-out>${escapeText(log)}</system-out>`] : []),
  ];
  return wrap(tag('testcase', { name, classname, time: seconds(test) }), content, '</testcase>');
}

/** What the format has no element for: notes, steps, services and assertions. */
function transcript(node: ResultNode): string[] {
  const parts = node.children.filter(({ type }) => type !== 'suite' && type !== 'test');
  return [
    ...node.notes,
    ...parts.flatMap((part) => {
      const { status, message, details } = part.result;
      const head = `${part.type} ${part.name}: ${status}${message ? `: ${message}` : ''}`;
      return [head, ...[...(details ? [details] : []), ...transcript(part)].map(indent)];
    }),
  ];
}

function seconds({ result }: ResultNode): string {
  return (result.durationMs / 1000).toFixed(3);
}

function indent(line: string): string {
  return `  ${line}`;
}

function wrap(open: string, content: readonly string[], close: string): string[] {
  return [open, ...content.map(indent), close];
}

function tag(name: string, attributes: Record<string, string | number>, end = '>'): string {
  const quoted = (value: string) => escapeText(value).replace(/["\t\n]/g, reference);
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${quoted(String(value))}"`);
  return `<${name}${pairs.join('')}${end}`;
}

/** XML 1.0 cannot hold most control characters, not even as references. */
function escapeText(text: string): string {
  return text.replace(/(?![\t\n\r])[\p{Cc}\p{Cs}\ufffe\uffff]/gu, escapeCharacter).replace(/[&<>\r]/g, reference);
}

function reference(character: string): string {
  return { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }[character] ?? `&#${character.charCodeAt(0)};`;
}

import { type Observer, passes, type ResultStatus } from '../events/event.js';
import { type ResultNode, ResultTree } from './result-tree.js';
import { escapeCharacter, formatMetrics, type Output, oneLine } from './text.js';

const DIRECTIVES: Partial<Record<ResultStatus, string>> = {
  skipped: 'SKIP',
  ignored: 'SKIP ignored:',
  pending: 'TODO',
};

/** TAP 14. A subtest is written once it has finished, since those that run at the same time cannot interleave. */
export function tapReporter(output: Output): Observer {
  const tree = new ResultTree();
  const written = new WeakSet<ResultNode>();
  let count = 0;
  let bailOut: string | undefined;
  const write = (lines: string[]) => output.write(lines.map((line) => `${line}\n`).join(''));
  const writePoint = (node: ResultNode) => {
    written.add(node);
    write(point(node, ++count));
  };
  return (event) => {
    if (event.type === 'run' && event.state === 'started') write(['TAP version 14']);
    if (event.type === 'bail-out') bailOut ??= event.reason;
    const node = tree.add(event);
    if (node && event.origin.parentId === 0) writePoint(node);
    if (node?.type !== 'run') return;
    for (const child of [...node.children, ...ownFailure(node)]) if (!written.has(child)) writePoint(child);
    // A reader stops at a bail-out, so it comes after what the clean-up had to say.
    write([...comments(node), bailOut === undefined ? `1..${count}` : `Bail out! ${description(bailOut)}`]);
  };
}

/** A run has no test point, so a failure that none of its children shows needs one. */
function ownFailure(run: ResultNode): ResultNode[] {
  const shown = passes(run.result.status) || run.children.some(({ result }) => !passes(result.status));
  return shown ? [] : [{ ...run, children: [], notes: [], metrics: [] }];
}

function point(node: ResultNode, number: number, excused?: ResultStatus): string[] {
  const { status, message = '' } = node.result;
  // Readers fail a whole stream for a failure in a subtest, so what a parent excuses is excused in its children too.
  const excuse = passes(status) ? status : (excused ?? status);
  const directive = DIRECTIVES[excuse];
  const verdict = passes(excuse) && excuse !== 'pending' ? 'ok' : 'not ok';
  const suffix = directive ? ` # ${directive} ${description(message)}`.trimEnd() : '';
  const inherited = directive ? excuse : (excused ?? (passes(status) ? 'ignored' : undefined));
  const inner = node.children.flatMap((child, index) => point(child, index + 1, inherited));
  const subtest = [...comments(node), ...inner, `1..${node.children.length}`].map((line) => `    ${line}`);
  return [
    ...(inner.length > 0 ? [`# Subtest: ${description(node.name)}`, ...subtest] : comments(node)),
    `${verdict} ${number} - ${description(node.name)}${suffix}`,
    ...diagnostics(node),
  ];
}

/** A brace at the end of a line would open a subtest. */
function description(text: string): string {
  return oneLine(text)
    .replace(/\{(?=\s*$)/, escapeCharacter)
    .replace(/[\\#]/g, '\\$&');
}

function comments({ notes, metrics }: ResultNode): string[] {
  const lines = metrics.length > 0 ? [...notes, `metrics: ${formatMetrics(metrics)}`] : notes;
  return lines.map((line) => `# ${oneLine(line)}`);
}

/** JSON scalars are YAML, and take one line each whatever they hold. */
function diagnostics({ result: { status, message, details, durationMs } }: ResultNode): string[] {
  if (status === 'success' || status === 'skipped') return [];
  const fields = Object.entries({ status, message, details, duration_ms: Number(durationMs.toFixed(3)) });
  const lines = fields.flatMap(([key, value]) => (value === undefined ? [] : `${key}: ${JSON.stringify(value)}`));
  return ['---', ...lines, '...'].map((line) => `  ${oneLine(line)}`);
}

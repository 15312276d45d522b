import { hostname } from 'node:os';
import { v5 } from 'uuid';
import { type HarnessEvent, type Observer, PATH_SEPARATOR, type Result, type ResultStatus } from '../events/event.js';
import { gitCommitSync, nearestPackage } from '../project.js';
import { ResultTree } from './result-tree.js';
import type { Output } from './text.js';

const VERSIONS = {
  FlowContextDefined: '4.0.1',
  ArtifactCreated: '4.0.2',
  EnvironmentDefined: '4.0.1',
  TestSuiteStarted: '4.0.1',
  TestSuiteFinished: '4.1.1',
  TestCaseTriggered: '4.0.1',
  TestCaseStarted: '4.0.1',
  TestCaseFinished: '4.1.1',
  TestCaseCanceled: '4.0.1',
} as const;

/** The verdict is on the thing tested, and the conclusion on whether testing it worked. */
const OUTCOMES: Readonly<Record<ResultStatus, readonly [verdict: string, conclusion: string]>> = {
  success: ['PASSED', 'SUCCESSFUL'],
  failure: ['FAILED', 'SUCCESSFUL'],
  error: ['INCONCLUSIVE', 'FAILED'],
  canceled: ['INCONCLUSIVE', 'ABORTED'],
  skipped: ['INCONCLUSIVE', 'INCONCLUSIVE'],
  ignored: ['INCONCLUSIVE', 'SUCCESSFUL'],
  pending: ['INCONCLUSIVE', 'INCONCLUSIVE'],
};

/** Ids of earlier events, by the type of link. */
type Links = Readonly<Record<string, string | undefined>>;
type EntityEvent = Extract<HarnessEvent, { state: string }>;

/** Eiffel events, one a line. The run is the outermost suite. Steps and services have no counterpart. */
export function eiffelReporter(output: Output): Observer {
  const writer = new EiffelWriter(output);
  return (event) => writer.add(event);
}

class EiffelWriter {
  readonly #tree = new ResultTree();
  readonly #source = { name: 'tagwire', host: hostname(), serializer: 'pkg:npm/tagwire' };
  /** For each open entity: the event that stands for it, and the suite that its children belong to. */
  readonly #open = new Map<number | undefined, { execution?: string; suite?: string }>();
  #flow: string | undefined;
  #artifact: string | undefined;
  #environment: string | undefined;

  constructor(private readonly output: Output) {}

  add(event: HarnessEvent): void {
    const finished = this.#tree.add(event);
    if (!('state' in event)) return;
    const { id } = event.origin;
    const { execution } = this.#open.get(id) ?? this.#begin(event);
    if (event.type === 'test' && event.state === 'started') {
      const links = { TEST_CASE_EXECUTION: execution, ENVIRONMENT: this.#environment };
      this.#write(event, 'TestCaseStarted', { executor: 'tagwire' }, links);
    }
    if (!finished) return;
    if (event.type === 'test' && !this.#open.has(id)) {
      this.#write(event, 'TestCaseCanceled', { reason: finished.result.message }, { TEST_CASE_EXECUTION: execution });
    } else if (event.type === 'test') {
      const metrics = finished.metrics.map(({ name, value }) => ({ name, value }));
      const data = { outcome: { ...outcome(finished.result), metrics } };
      this.#write(event, 'TestCaseFinished', data, { TEST_CASE_EXECUTION: execution });
    } else if (execution) {
      this.#write(
        event,
        'TestSuiteFinished',
        { outcome: outcome(finished.result) },
        { TEST_SUITE_EXECUTION: execution },
      );
    }
    this.#open.delete(id);
  }

  #begin(event: EntityEvent): { execution?: string } {
    const { id, parentId, name, path } = event.origin;
    if (event.type === 'run') this.#describeRun(event);
    let { suite } = this.#open.get(parentId) ?? {};
    let execution: string | undefined;
    if (event.type === 'test') {
      const data = { testCase: { id: path.join(PATH_SEPARATOR) }, executionType: 'AUTOMATED' };
      execution = this.#write(event, 'TestCaseTriggered', data, { IUT: this.#artifact, CONTEXT: suite });
    } else if (event.type === 'run' || event.type === 'suite') {
      execution = this.#write(event, 'TestSuiteStarted', { name }, { CONTEXT: suite });
      suite = execution;
    }
    if (event.state === 'started') this.#open.set(id, { execution, suite });
    return { execution };
  }

  #describeRun(event: EntityEvent): void {
    const { name } = event.origin;
    this.#flow = this.#write(event, 'FlowContextDefined', { project: name }, {});
    this.#artifact = this.#write(event, 'ArtifactCreated', artifact(name), {});
    const environment = { name: `node ${process.platform} ${process.arch}`, version: process.versions.node };
    this.#environment = this.#write(event, 'EnvironmentDefined', environment, {});
  }

  #write(cause: HarnessEvent, kind: keyof typeof VERSIONS, data: object, targets: Links): string {
    const id = v5(kind, cause.id);
    const meta = { id, type: `Eiffel${kind}Event`, version: VERSIONS[kind], time: cause.time, source: this.#source };
    const pairs = Object.entries({ ...targets, FLOW_CONTEXT: this.#flow });
    const links = pairs.flatMap(([type, target]) => (target ? [{ type, target }] : []));
    this.output.write(`${JSON.stringify({ meta, data, links })}\n`);
    return id;
  }
}

/** The package in the working directory, or else the run. Its identity is a package URL. */
function artifact(runName: string): object {
  const [found, commit] = [nearestPackage(), gitCommitSync()];
  // The trip through bytes replaces lone surrogates, which a URL cannot hold.
  const encode = (text: string) => encodeURIComponent(Buffer.from(text).toString());
  const path = found ? `npm/${found.name.split('/').map(encode).join('/')}` : `generic/${encode(runName || 'run')}`;
  const version = found?.version ? `@${encode(found.version)}` : '';
  return { identity: `pkg:${path}${version}${commit ? `?commit=${commit}` : ''}`, name: found?.name ?? runName };
}

function outcome({ status, message }: Result): object {
  const [verdict, conclusion] = OUTCOMES[status];
  return { verdict, conclusion, description: message };
}

import { TagwireError } from '../../errors.js';
import { checkArgument } from '../../options.js';
import { endsRun, type Metric, type Observer, PATH_SEPARATOR, passes } from '../events/event.js';
import { gitCommit } from '../project.js';
import { sampleResources } from './resource-sampler.js';
import { appendRecord, RECORD_VERSION, type RunRecord, type StoredMetric, storePath } from './store.js';

const MAX_METRICS = 50_000;

/** The observer that appends a run's record to the store, or undefined if the environment turns that off. */
export function metricsRecorder(type: string, tags: Readonly<Record<string, string>>): Observer | undefined {
  if (!/^(|0|false|no|off)$/i.test(process.env.TAGWIRE_METRICS_DISABLED ?? '')) return undefined;
  const folder = storePath();
  const stopSampling = sampleResources(sampleIntervalMs());
  const commit = gitCommit();
  const metrics = new Map<string, StoredMetric>();
  const tests = { passed: 0, failed: 0, skipped: 0 };
  const keep = (scope: string, { name, value, unit, better }: Metric) =>
    metrics.set(JSON.stringify([scope, name]), { scope, name, value, unit, better });
  const finish = async (runId: string, name: string, time: number, status: RunRecord['status']) => {
    const head = { version: RECORD_VERSION, runId, type, name, time: new Date(time).toISOString() } as const;
    appendRecord(folder, { ...head, gitCommit: await commit, status, tests, tags, metrics: [...metrics.values()] });
  };
  return (event) => {
    if (event.type === 'metric') {
      if (metrics.size >= MAX_METRICS)
        throw new TagwireError('ERR_TOO_LARGE', `a run stores ${MAX_METRICS} metrics at most`);
      keep(event.origin.path.join(PATH_SEPARATOR), event);
    }
    if (event.type === 'test' && event.state === 'finished') {
      const { status } = event.result;
      tests[status === 'success' ? 'passed' : passes(status) ? 'skipped' : 'failed']++;
    }
    if (!endsRun(event)) return undefined;
    for (const metric of [{ name: 'duration', value: event.result.durationMs, unit: 'ms' }, ...stopSampling()]) {
      keep('', metric);
    }
    return finish(event.runId, event.origin.name, event.time, event.result.status);
  };
}

function sampleIntervalMs(): number {
  const text = process.env.TAGWIRE_METRICS_SAMPLE_INTERVAL_MS || '1000';
  const accepts = () => Number(text) >= 10 && Number(text) <= 3_600_000;
  checkArgument('TAGWIRE_METRICS_SAMPLE_INTERVAL_MS', text, { expected: 'from 10 to 3600000', accepts });
  return Number(text);
}

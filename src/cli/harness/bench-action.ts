import { sample } from 'fast-check';
import type { TextOptions } from '../../codec/text/index.js';
import { bench } from '../../harness/bench/bench.js';
import { load } from '../../harness/bench/load.js';
import { mean } from '../../harness/bench/statistics.js';
import type { Scope } from '../../harness/events/scope.js';
import { arbitrary } from '../../harness/fuzz/arbitrary.js';
import { invalidArgument } from '../../options.js';
import { typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import { codecOf } from '../data/formats.js';
import { readInput, relocated } from '../input.js';
import { reportedRun } from './reported-run.js';
import { openRequester, type Requester } from './requester.js';
import { codecsFor, requireSame, type Service, type SubjectOptions, subjectFrom } from './subject.js';

interface BenchCommandOptions extends SubjectOptions {
  value?: string;
  dialect?: TextOptions['dialect'];
  timeMs?: number;
  rate?: number;
  connections?: number;
}

const GENERATED_VALUES = 64;

export async function benchAction(options: BenchCommandOptions): Promise<void> {
  const { value, seed = 1, rate, connections = 1 } = options;
  const { type, service } = await subjectFrom(options, ['rate', 'connections', 'timeoutMs']);
  const values = value === undefined ? typicalValues(type, seed) : [await readValue(type, value, options)];
  // Runs of one name are compared with each other, so it holds whatever changes the work.
  const name = `${typeName(type)} (${value ?? `seed ${seed}`})`;
  if (!service) return reportedRun('bench', name, options, (scope) => timeCodecs(scope, type, values, options));
  if (rate === undefined) throw invalidArgument('--rate is needed: the requests to send each second');
  await reportedRun('load', `${name} in ${service.format}, ${rate}/s over ${connections}`, options, (scope) =>
    scope.test('requests', (test) => loadService(test, service, values, { ...options, rate, connections })),
  );
}

/** Generated values seek out extremes, so those of middling size are kept. */
function typicalValues(type: Type, seed: number): unknown[] {
  const sizeOf = (value: unknown) =>
    JSON.stringify(value, (_key, part) => (typeof part === 'bigint' ? 0 : part)).length;
  return sample(arbitrary(type), { seed, numRuns: 3 * GENERATED_VALUES, unbiased: true })
    .map((value) => ({ value, size: sizeOf(value) }))
    .sort((left, right) => left.size - right.size)
    .slice(GENERATED_VALUES, 2 * GENERATED_VALUES)
    .map(({ value }) => value);
}

async function readValue(type: Type, file: string, { dialect }: BenchCommandOptions): Promise<unknown> {
  const bytes = await readInput(file);
  try {
    return codecOf(/\.json$/i.test(file) ? 'json' : 'yaml', type, { dialect }).unpack(bytes);
  } catch (error) {
    throw relocated(error, file);
  }
}

async function timeCodecs(scope: Scope, type: Type, values: unknown[], options: BenchCommandOptions): Promise<void> {
  const formats = codecsFor(scope, type, options.format).map(([name, codec]) => ({
    name,
    codec,
    packed: codec.packMany(values),
  }));
  await scope.suite('size', async (suite) => {
    for (const { name, packed } of formats) {
      const size = mean(packed.map(({ length }) => length));
      await suite.test(name, (test) => test.metric('size', size, { unit: 'bytes', better: 'lower' }));
    }
  });
  const { timeMs = 500 } = options;
  const timing = { scope, timeMs, warmupMs: Math.min(timeMs, 100) };
  await bench(
    'pack',
    formats.map(({ name, codec, packed }) => caseOf(name, (value) => codec.pack(value), values, packed)),
    timing,
  );
  await bench(
    'unpack',
    formats.map(({ name, codec, packed }) => caseOf(name, (bytes) => codec.unpack(bytes), packed, values)),
    timing,
  );
}

function caseOf<Input>(name: string, operation: (input: Input) => unknown, inputs: Input[], outputs: unknown[]) {
  return {
    name,
    prepare: (index: number) => inputs[index % inputs.length],
    run: (_index: number, input: Input) => operation(input),
    check: (result: unknown, index: number) => requireSame(outputs[index % outputs.length], result),
  };
}

async function loadService(
  scope: Scope,
  service: Service,
  values: unknown[],
  { rate, connections, timeMs, timeoutMs }: BenchCommandOptions & { rate: number; connections: number },
): Promise<void> {
  const requesters: Requester[] = [];
  try {
    while (requesters.length < connections) requesters.push(await openRequester(service));
    const call = (index: number) => requesters[index % connections].request(values[index % values.length]);
    await load(call, { rate, timeMs, timeoutMs, scope });
  } finally {
    await Promise.all(requesters.map((requester) => requester.close()));
  }
}

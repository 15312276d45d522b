import { sample } from 'fast-check';
import type { TextOptions } from '../../codec/text/index.js';
import { bench } from '../../harness/bench/bench.js';
import { loadService, type ServiceLoadOptions } from '../../harness/bench/load-service.js';
import { mean } from '../../harness/bench/statistics.js';
import type { Scope } from '../../harness/events/scope.js';
import { arbitrary } from '../../harness/fuzz/arbitrary.js';
import { rpcNamed, rpcsIn } from '../../harness/service/rpcs.js';
import { invalidArgument } from '../../options.js';
import { streamsIn } from '../../rpc/methods.js';
import { type ModuleModel, typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import { codecOf } from '../data/formats.js';
import { readInput, relocated } from '../input.js';
import { reportedRun } from './reported-run.js';
import { codecsFor, isAboutRpcs, requireSame, rpcServiceFrom, type SubjectOptions, subjectFrom } from './subject.js';

interface BenchCommandOptions extends SubjectOptions {
  value?: string;
  dialect?: TextOptions['dialect'];
  rpc?: string;
  time?: number;
  timeMs?: number;
  rate?: number;
  connections?: number;
}

const GENERATED_VALUES = 64;

export async function benchAction(given: BenchCommandOptions): Promise<void> {
  const options = { ...given, timeMs: given.time ?? given.timeMs };
  if (isAboutRpcs(options)) return loadTheRpc(options);
  const { type, service } = await subjectFrom(options, ['rate', 'connections', 'timeoutMs']);
  const { name, values } = await workFrom(typeName(type), type, options);
  if (!service) return reportedRun('bench', name, options, (scope) => timeCodecs(scope, type, values, options));
  const { address, codec, reply, check, format } = service;
  await reportedLoad(`${name} in ${format}`, 'requests', options, (load) =>
    loadService(codec, values, { ...load, ...address, reply, check }),
  );
}

async function loadTheRpc(options: BenchCommandOptions): Promise<void> {
  const { loadRpc } = require('../../harness/bench/load-rpc.js') as typeof import('../../harness/bench/load-rpc.js');
  const { module, address, check } = await rpcServiceFrom(options, []);
  if (options.rpc === undefined) throw invalidArgument('--rpc is needed, as in --rpc orders.place');
  const rpc = rpcNamed(rpcsIn('--module', module), options.rpc);
  const { name, values } = await workFrom(`${(module as ModuleModel).name} ${rpc.name}`, rpc.argsType, options);
  const args = streamsIn(rpc) ? values.map((value) => [value]) : values;
  await reportedLoad(name, 'calls', options, (load) => loadRpc(module, rpc.name, args, { ...load, ...address, check }));
}

/** Runs of one name are compared with each other, so it holds whatever changes the work. */
async function workFrom(
  subject: string,
  type: Type,
  options: BenchCommandOptions,
): Promise<{ name: string; values: unknown[] }> {
  const { value, seed = 1 } = options;
  const values = value === undefined ? typicalValues(type, seed) : [await readValue(type, value, options)];
  return { name: `${subject} (${value ?? `seed ${seed}`})`, values };
}

function reportedLoad(
  name: string,
  test: string,
  options: BenchCommandOptions,
  run: (load: ServiceLoadOptions) => unknown,
): Promise<void> {
  const { rate, connections = 1, timeMs, timeoutMs } = options;
  if (rate === undefined) throw invalidArgument('--rate is needed: the requests to send each second');
  return reportedRun('load', `${name}, ${rate}/s over ${connections}`, options, (root) =>
    root.test(test, (scope) => run({ rate, connections, timeMs, timeoutMs, scope })),
  );
}

/** Generated values seek out extremes, so those of middling size are kept. */
function typicalValues(type: Type, seed: number): unknown[] {
  const asJson = (_key: string, part: unknown) =>
    typeof part === 'bigint' ? 0 : part instanceof Map ? [...part] : part;
  const sizeOf = (value: unknown) => JSON.stringify(value, asJson).length;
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

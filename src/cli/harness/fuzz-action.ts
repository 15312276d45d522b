import type { Scope } from '../../harness/events/scope.js';
import { fuzz } from '../../harness/fuzz/fuzz.js';
import { codecTarget, drawsOf } from '../../harness/fuzz/fuzz-codec.js';
import { type FuzzOptions, randomSeed, timeoutOf } from '../../harness/fuzz/options.js';
import { rpcNamed, rpcsIn } from '../../harness/service/rpcs.js';
import { type ModuleModel, typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import { codecOf, type Format } from '../data/formats.js';
import { refuseOptions } from '../option-parsers.js';
import { CodecProcess } from './codec-process.js';
import { reportedRun } from './reported-run.js';
import { flagsToSave, withSavedFlags } from './saved-flags.js';
import { withService } from './service-process.js';
import { codecsFor, isAboutRpcs, rpcServiceFrom, type Service, type SubjectOptions, subjectFrom } from './subject.js';

interface FuzzCommandOptions extends SubjectOptions {
  runs?: number;
  time?: number;
  keepGoing?: boolean;
  failuresDir?: string;
  replay?: string;
  codec?: string;
  rpc?: string[];
  sequence?: number;
  silent?: boolean;
  start?: string;
  startTimeoutMs?: number;
}

export async function fuzzAction(given: FuzzCommandOptions): Promise<void> {
  const options = given.replay === undefined ? given : withSavedFlags(given, given.replay);
  const { seed = randomSeed(), runs, time: timeMs, timeoutMs, keepGoing, failuresDir, replay } = options;
  const shared = { seed, runs, timeMs, timeoutMs, keepGoing, failuresDir, replay };
  if (isAboutRpcs(options)) return fuzzTheModule(options, shared);
  const { type, service } = await subjectFrom(options, ['silent', 'sequence', 'start', 'startTimeoutMs']);
  if (service) refuseOptions(options, ['codec'], 'is for fuzzing a codec, not a service');
  await reportedRun('fuzz', typeName(type), options, (scope) =>
    service ? fuzzTheService(scope, type, service, options, shared) : fuzzCodecs(scope, type, options, shared),
  );
}

async function fuzzCodecs(scope: Scope, type: Type, options: FuzzCommandOptions, shared: FuzzOptions): Promise<void> {
  const { schema, include, codec } = options;
  const suites: [string, Format | undefined][] =
    codec === undefined
      ? codecsFor(scope, type, options.format).map(([name]) => [name, name])
      : [[codec, options.format]];
  const timeMs = shared.timeMs && shared.timeMs / suites.filter(([name]) => scope.selects(name)).length;
  for (const [name, format] of suites) {
    await scope.suite(name, async (suite) => {
      const child = new CodecProcess({ schema, include, type: options.type, format, codec }, timeoutOf(shared));
      const target = codecTarget(child, format ? codecOf(format, type) : {}, drawsOf(type));
      const subject = { name: typeName(type), target, needs: [], flags: flagsToSave(options) };
      await fuzz(suite, subject, { ...shared, timeMs, format: format ?? 'custom' }).finally(child.stop);
    });
  }
}

function fuzzTheService(
  scope: Scope,
  type: Type,
  service: Service,
  options: FuzzCommandOptions,
  shared: FuzzOptions,
): Promise<void> {
  const { fuzzServiceWith } =
    require('../../harness/fuzz/fuzz-service.js') as typeof import('../../harness/fuzz/fuzz-service.js');
  const { address, format, codec, reply, check } = service;
  const { silent, sequence, startTimeoutMs } = options;
  const own = {
    ...shared,
    ...address,
    format,
    reply: silent ? (false as const) : reply,
    check,
    sequence,
    startTimeoutMs,
  };
  return withService(scope, options.start, (start) =>
    fuzzServiceWith(scope, type, codec, { ...own, start }, flagsToSave(options)),
  );
}

async function fuzzTheModule(options: FuzzCommandOptions, shared: FuzzOptions): Promise<void> {
  const { fuzzModuleWith } =
    require('../../harness/fuzz/fuzz-module.js') as typeof import('../../harness/fuzz/fuzz-module.js');
  const { module, address, check } = await rpcServiceFrom(options, ['codec', 'silent']);
  const { sequence, startTimeoutMs } = options;
  const rpcs = options.rpc?.map((name) => rpcNamed(rpcsIn('--module', module), name).name);
  const own = { ...shared, ...address, rpcs, check, sequence, startTimeoutMs };
  await reportedRun('fuzz', (module as ModuleModel).name, options, (scope) =>
    withService(scope, options.start, (start) =>
      fuzzModuleWith(scope, module, { ...own, start }, flagsToSave(options)),
    ),
  );
}

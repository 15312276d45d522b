import type { Scope } from '../../harness/events/scope.js';
import { DEFAULT_TIMEOUT_MS, type FuzzOptions, fuzz, randomSeed } from '../../harness/fuzz/fuzz.js';
import { codecTarget } from '../../harness/fuzz/fuzz-codec.js';
import { fuzzService } from '../../harness/fuzz/fuzz-service.js';
import { readFailure } from '../../harness/fuzz/saved-failure.js';
import { ShellSession } from '../../harness/scenario/shell-session.js';
import { typeName } from '../../schema/model.js';
import type { Type } from '../../schema/types.js';
import { within } from '../../waiting.js';
import { codecOf } from '../data/formats.js';
import { FORMATS, refuseOptions } from '../option-parsers.js';
import { CodecProcess } from './codec-process.js';
import type { CodecSource } from './codec-worker.js';
import { reportedRun } from './reported-run.js';
import { codecsFor, type Service, type SubjectOptions, subjectFrom } from './subject.js';

interface FuzzCommandOptions extends SubjectOptions {
  runs?: number;
  keepGoing?: boolean;
  failuresDir?: string;
  replay?: string;
  codec?: string;
  silent?: boolean;
  start?: string;
  startTimeoutMs?: number;
}

const LAST_WORDS_MS = 250;

export async function fuzzAction(given: FuzzCommandOptions): Promise<void> {
  const saved = given.replay === undefined ? undefined : readFailure(given.replay);
  const savedFormat = FORMATS.find((format) => format === saved?.format);
  const options = { ...given, type: given.type ?? saved?.typeName, format: given.format ?? savedFormat };
  const { type, service } = await subjectFrom(options, ['silent', 'start', 'startTimeoutMs']);
  if (service) refuseOptions(options, ['codec'], 'is for fuzzing a codec, not a service');
  const { seed = randomSeed(), runs, timeoutMs, keepGoing, failuresDir, replay } = options;
  const shared = { seed, runs, timeoutMs, keepGoing, failuresDir, replay };
  await reportedRun('fuzz', typeName(type), options, (scope) =>
    service ? fuzzTheService(scope, type, service, options, shared) : fuzzCodecs(scope, type, options, shared),
  );
}

async function fuzzCodecs(scope: Scope, type: Type, options: FuzzCommandOptions, shared: FuzzOptions): Promise<void> {
  const { schema, include, codec, format } = options;
  const fuzzOne = (name: string, source: CodecSource, layout: object) =>
    scope.suite(name, async (suite) => {
      const child = new CodecProcess(source, shared.timeoutMs ?? DEFAULT_TIMEOUT_MS);
      const label = codec === undefined ? name : (format ?? 'custom');
      await fuzz(suite, type, codecTarget(child.call, layout), { ...shared, format: label }).finally(child.stop);
    });
  const source = { schema, include, type: options.type };
  if (codec !== undefined) await fuzzOne(codec, { ...source, codec }, format ? codecOf(format, type) : {});
  else for (const [name, own] of codecsFor(scope, type, format)) await fuzzOne(name, { ...source, format: name }, own);
}

async function fuzzTheService(
  scope: Scope,
  type: Type,
  { address, format, codec, reply, check }: Service,
  { silent, start: command, startTimeoutMs }: FuzzCommandOptions,
  shared: FuzzOptions,
): Promise<void> {
  const session = new ShellSession([], process.cwd());
  let exited: Promise<unknown> | undefined;
  const stop = async () => {
    // A dying process may close its sockets before it says why.
    await within(LAST_WORDS_MS, exited);
    await session.endProcesses();
  };
  const restart = async (source: string) => {
    await stop();
    // As notes and not as output, so that the stack trace of a crash shows once however often it is repeated.
    exited = session.start(source, false, (line) => scope.diagnostic(line)).exited;
  };
  const start = command === undefined ? undefined : () => restart(command);
  const options = {
    ...shared,
    ...address,
    format,
    reply: silent ? false : reply,
    check,
    start,
    startTimeoutMs,
  } as const;
  await fuzzService(scope, type, codec, options).finally(stop);
}

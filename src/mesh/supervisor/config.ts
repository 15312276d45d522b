// The file that lists a master's processes.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isNode, parseDocument } from 'yaml';
import { jsonCodec, yamlCodec } from '../../codec/text/index.js';
import { joinPath } from '../../codec/value-checks.js';
import { describeValue, TagwireError } from '../../errors.js';
import { t } from '../../schema/builder/t.js';
import { dependencyOrder, showCircle } from '../../schema/dependency-order.js';
import type { Infer } from '../../schema/infer.js';
import { lineAndColumn, readTextFile } from '../../schema/source-text.js';
import { didYouMean } from '../../schema/suggest.js';
import { aName } from '../names.js';

const milliseconds = (fallback: number) => t.field(t.uint, { min: 1, max: 2 ** 31 - 1, default: fallback });

const Service = t.struct('mesh.Service', {
  name: t.string,
  command: t.field(t.array(t.string), { minOccurs: 1 }),
  workingDir: t.field(t.string, { default: '.' }),
  environment: t.array(t.string),
  instances: t.field(t.uint, { min: 1, max: 1024, default: 1 }),
  after: t.array(t.string),
  ready: t.struct('mesh.Readiness', {
    joined: t.field(t.bool, { default: false }),
    role: t.optional(t.string),
    port: t.optional(t.field(t.ushort, { min: 1 })),
    timeoutMs: milliseconds(30_000),
  }),
  restart: t.field(t.enum('mesh.Restart', ['ALWAYS', 'ON_FAILURE', 'NEVER'], { strict: true }), { default: 'ALWAYS' }),
  restartDelayMs: milliseconds(100),
  maxRestartDelayMs: milliseconds(10_000),
  stopTimeoutMs: milliseconds(5000),
});
export type Service = Infer<typeof Service>;

const Config = t.struct('mesh.Config', {
  version: t.field(t.uint, { min: 1, max: 1, default: 1 }),
  services: t.field(t.array(Service), { minOccurs: 1, maxOccurs: 1024 }),
});

type Steps = (string | number)[];
type Fail = (steps: Steps, reason: string) => never;

/** For the faults that show only once the whole file is read. JSON is YAML too, so one parser finds the place. */
function failureIn(file: string): Fail {
  return (steps, reason) => {
    const text = readTextFile(file);
    const document = parseDocument(text);
    const nearest = steps.map((_, count) => document.getIn(steps.slice(0, count + 1), true)).findLast(isNode);
    const { line, column } = lineAndColumn(text, nearest?.range?.[0] ?? 0);
    const path = steps.reduceRight<string>((rest, step) => joinPath(step, rest), '');
    throw new TagwireError('ERR_INVALID_CONFIG', `${file}:${line}:${column}: ${Config.name}: ${path}: ${reason}`);
  };
}

function checkService({ name, command, workingDir, environment, ready }: Service, fail: Fail): void {
  const expect = (isMet: boolean, steps: Steps, expected: string, value: unknown): void => {
    if (!isMet) fail(steps, `expected ${expected}, got ${describeValue(value)}`);
  };
  expect(aName.accepts(name), ['name'], aName.expected, name);
  expect(aName.accepts(ready.role ?? name), ['ready', 'role'], aName.expected, ready.role);
  const isShellLine = /\s/.test(command[0]) && !existsSync(resolve(workingDir, command[0]));
  expect(
    command[0] !== '' && !isShellLine,
    ['command', 0],
    'a program, with its arguments as further items of a list',
    command[0],
  );
  expect(!workingDir.includes('\0'), ['workingDir'], 'no zero byte', workingDir);
  for (const [index, word] of command.entries()) expect(!word.includes('\0'), ['command', index], 'no zero byte', word);
  for (const [index, entry] of environment.entries()) {
    expect(/^[^=\0\s]+=[^\0]*$/.test(entry), ['environment', index], 'NAME=value', entry);
  }
}

/** The services of a JSON or YAML file, each after those that it needs. */
export function loadServices(file: string): Service[] {
  const { services } = (/\.json$/i.test(file) ? jsonCodec(Config) : yamlCodec(Config)).unpackFile(file);
  const fail = failureIn(file);
  const byName = new Map<string, Service>();
  for (const [index, service] of services.entries()) {
    service.workingDir = resolve(dirname(file), service.workingDir);
    checkService(service, (steps, reason) => fail(['services', index, ...steps], reason));
    if (byName.has(service.name)) fail(['services', index, 'name'], `${describeValue(service.name)} is listed twice`);
    byName.set(service.name, service);
  }
  return dependencyOrder(services, (service) =>
    service.after.map((name, index) => {
      const steps = ['services', services.indexOf(service), 'after', index];
      return {
        to:
          byName.get(name) ??
          fail(steps, `no service is named ${describeValue(name)}${didYouMean(name, byName.keys())}`),
        onCircle: (circle) => fail(steps, `these wait for each other: ${showCircle(circle)}`),
      };
    }),
  );
}

// A master's file: its processes, and its user in etcd.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type Entry, readDocument } from '../../codec/text/document.js';
import { describeValue, messageOf, TagwireError } from '../../errors.js';
import { LONGEST_DELAY_MS } from '../../net/options.js';
import { dependencyOrder, showCircle } from '../../schema/dependency-order.js';
import { readTextFile } from '../../schema/source-text.js';
import { didYouMean } from '../../schema/suggest.js';
import { aName } from '../names.js';

const VERSION = 1;
const MAX_FILE_BYTES = 2 ** 22;
const MAX_SERVICES = 1024;
const MAX_INSTANCES = 1024;
/** For the words of a command, and for the variables of its environment. */
const MAX_ITEMS = 10_000;
const RESTARTS = ['always', 'on_failure', 'never'] as const;

export interface Service {
  readonly name: string;
  readonly command: readonly string[];
  readonly workingDir: string;
  readonly environment: Readonly<Record<string, string>>;
  readonly instances: number;
  readonly after: readonly string[];
  readonly ready: {
    readonly joined: boolean;
    readonly role: string | undefined;
    readonly port: number | undefined;
    readonly timeoutMs: number;
  };
  readonly restart: (typeof RESTARTS)[number];
  readonly restartDelayMs: number;
  readonly maxRestartDelayMs: number;
  readonly stopTimeoutMs: number;
}

export interface Config {
  /** Each after those that it needs. */
  readonly services: readonly Service[];
  readonly etcd: { readonly user: string; readonly password: string } | undefined;
}

const FIELDS = [
  'name',
  'command',
  'workingDir',
  'environment',
  'instances',
  'after',
  'ready',
  'restart',
  'restartDelayMs',
  'maxRestartDelayMs',
  'stopTimeoutMs',
] as const;
type Fields = Record<(typeof FIELDS)[number], Entry>;

const readName = (entry: Entry): string => (aName.accepts(entry.value) ? entry.text() : entry.expected(aName.expected));

const readMs = (entry: Entry, fallback: number): number => entry.number('an integer', 1, LONGEST_DELAY_MS) ?? fallback;

/** A list of one may be written as its item. */
const itemsOf = (entry: Entry): Entry[] => (typeof entry.value === 'string' ? [entry] : entry.list(MAX_ITEMS));

function readCommand(entry: Entry, workingDir: string): string[] {
  const words = itemsOf(entry);
  const [first = entry] = words;
  const program = words.length > 0 ? first.text() : '';
  const isShellLine = /\s/.test(program) && !existsSync(resolve(workingDir, program));
  if (program === '' || isShellLine) first.expected('a program, with its arguments as further items of a list');
  return words.map((word) => word.text());
}

function readEnvironment(entry: Entry): Record<string, string> {
  return Object.fromEntries(
    entry.pairs(MAX_ITEMS).map(([name, value]) => {
      if (!/^[^=\0\s]+$/.test(name)) value.fail('a name has no = and no white space; write NAME: value');
      return [name, value.text()];
    }),
  );
}

function readReadiness(entry: Entry): Service['ready'] {
  const { joined, role, port, timeoutMs } = entry.fields('joined', 'role', 'port', 'timeoutMs');
  return {
    joined: joined.boolean() ?? false,
    role: role.isAbsent ? undefined : readName(role),
    port: port.number('an integer', 1, 65_535),
    timeoutMs: readMs(timeoutMs, 30_000),
  };
}

function readRestart(entry: Entry): Service['restart'] {
  const word = entry.optionalText()?.toLowerCase() ?? 'always';
  return RESTARTS.find((known) => known === word) ?? entry.expected(`one of ${RESTARTS.join(', ')}`);
}

function readService(fields: Fields, folder: string): Service {
  const workingDir = resolve(folder, fields.workingDir.optionalText() ?? '.');
  return {
    name: readName(fields.name),
    command: readCommand(fields.command, workingDir),
    workingDir,
    environment: readEnvironment(fields.environment),
    instances: fields.instances.number('an integer', 1, MAX_INSTANCES) ?? 1,
    after: itemsOf(fields.after).map(readName),
    ready: readReadiness(fields.ready),
    restart: readRestart(fields.restart),
    restartDelayMs: readMs(fields.restartDelayMs, 100),
    maxRestartDelayMs: readMs(fields.maxRestartDelayMs, 10_000),
    stopTimeoutMs: readMs(fields.stopTimeoutMs, 5000),
  };
}

function readServices(entries: Entry[], folder: string): Service[] {
  const places = new Map<Service, Fields>();
  for (const entry of entries) {
    const fields = entry.fields(...FIELDS);
    places.set(readService(fields, folder), fields);
  }
  const byName = new Map<string, Service>();
  for (const [service, fields] of places) {
    if (byName.has(service.name)) fields.name.fail(`${describeValue(service.name)} is listed twice`);
    byName.set(service.name, service);
  }
  return dependencyOrder(places.keys(), (service) =>
    itemsOf((places.get(service) as Fields).after).map((place) => {
      const name = place.text();
      return {
        to:
          byName.get(name) ??
          place.fail(`no service is named ${describeValue(name)}${didYouMean(name, byName.keys())}`),
        onCircle: (circle) => place.fail(`these wait for each other: ${showCircle(circle)}`),
      };
    }),
  );
}

/** A slip can put the password anywhere in here, even in a key, so no message shows what it found. */
function readEtcdLogin(entry: Entry): Config['etcd'] {
  if (entry.isAbsent) return undefined;
  const pairs = new Map(entry.isMapping ? entry.pairs(Infinity) : []);
  const [user, password] = ['user', 'password'].map((name) => pairs.get(name)?.value);
  if (pairs.size !== 2 || !aName.accepts(user) || typeof password !== 'string' || password === '') {
    entry.fail('expected the fields user and password, both text, and no other');
  }
  return { user: user as string, password };
}

function readConfig(root: Entry, folder: string): Config {
  // A later version may have other fields, so its number is the first thing to refuse.
  const version = new Map(root.pairs(Infinity)).get('version');
  if (version && Number(version.value) !== VERSION) version.expected(`${VERSION}, the version that this release reads`);
  const fields = root.fields('version', 'services', 'etcd');
  const etcd = readEtcdLogin(fields.etcd);
  const entries = fields.services.list(MAX_SERVICES);
  if (entries.length === 0 && !etcd) fields.services.fail('expected at least one service');
  return { services: readServices(entries, folder), etcd };
}

/** Leaves out the excerpt of the file, and whatever else may quote the password. */
function withoutSecrets(error: unknown, file: string, isParsed: boolean): TagwireError {
  const [, place = '', problem] = /^(:\d+:\d+: )?(.*)/.exec(messageOf(error).replace(file, '')) as RegExpExecArray;
  let told = problem;
  // What the parser quotes starts with a sign.
  if (!isParsed) told = `${problem.replace(/ ?[^a-z ,;-].*/i, '')} (the text is not shown; a password may need quotes)`;
  // With no space after its colon, a password becomes part of a key or of a value.
  else if (/password\s*[:=]\S|got .*password/.test(problem))
    told = 'a password is out of place, or lacks a space before it';
  return new TagwireError('ERR_INVALID_CONFIG', `${file}${place || ': '}${told}`);
}

/** Reads JSON or YAML. */
export function loadConfig(file: string): Config {
  const text = readTextFile(file, { maxBytes: MAX_FILE_BYTES });
  let root: Entry | undefined;
  try {
    root = readDocument(text, file, 'ERR_INVALID_CONFIG');
    return readConfig(root, dirname(file));
  } catch (error) {
    throw /\betcd["']?\s*:|\bpassword\b/.test(text) ? withoutSecrets(error, file, root !== undefined) : error;
  }
}

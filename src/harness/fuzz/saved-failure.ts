import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { hexDump } from '../../codec/hex-dump.js';
import { showValue } from '../../codec/same-value.js';
import { messageOf, TagwireError } from '../../errors.js';
import { readTextFile } from '../../schema/source-text.js';
import { unwritable } from '../../unwritable.js';
import { aDuration } from '../option-rules.js';
import { isNeed, type Need, type SavedFlags, type Setup } from './replay-needs.js';
import type { FuzzStep, Step } from './step.js';
import type { FailureKind } from './target.js';

const FAILURE_VERSION = 2;
/** The flags that name a file. */
const MODULE_FLAGS = ['check', 'codec'];

/** A fault and its input. Its own `value` and `bytes` are those of the last step. */
export interface Failure extends FuzzStep {
  /** Whether the codec or the service crashed, hung or gave a wrong answer. */
  readonly kind: FailureKind;
  /** What went wrong, in words. */
  readonly message: string;
  /** The seed of the run that found it. */
  readonly seed: number;
  /** The full name of the type, or for an RPC service that of the module. */
  readonly typeName: string;
  /** The `format` option of the run, if it had one. */
  readonly format: string | undefined;
  /** The messages or calls that must be sent first, in order. Empty if the last one fails by itself. */
  readonly earlier: readonly FuzzStep[];
}

export interface SavedFailure extends Pick<Failure, 'kind' | 'typeName' | 'format' | 'seed' | 'message'> {
  readonly version: number;
  readonly timeoutMs: number | undefined;
  readonly steps: Step[];
  readonly needs: readonly Need[];
  readonly flags: SavedFlags;
}

/** Exact whatever the codec under test does to it, and readable by later versions of Node. */
const freeze = (value: unknown) => serialize(value).toString('base64');
const thaw = (text: string) => deserialize(Buffer.from(text, 'base64'));

function writeStep({ value, call, bytes, damaged, framed }: FuzzStep): object {
  return {
    rpc: call?.rpc,
    damaged,
    framed,
    value: showValue(value),
    hex: bytes && Buffer.from(bytes).toString('hex'),
    hexDump: bytes && hexDump(bytes, -1).trimEnd().split('\n'),
    serializedValue: freeze(value),
    serializedCall: call && freeze(call),
  };
}

function readStep({ damaged, framed, hex, serializedValue, serializedCall }: Record<string, string>): Step {
  const bytes = damaged ? Buffer.from(hex, 'hex') : undefined;
  if (bytes && bytes.length * 2 !== hex.length) throw new Error('hex holds something else');
  const call = serializedCall === undefined ? undefined : thaw(serializedCall);
  return { value: thaw(serializedValue), call, bytes, damaged: Boolean(damaged), framed: Boolean(framed) };
}

/** A module is found from the failure's folder too, so that a replay can start anywhere. */
function pathsFrom(folder: string, flags: SavedFlags): Record<string, string> {
  const given = MODULE_FLAGS.filter((name) => typeof flags[name] === 'string');
  return Object.fromEntries(given.map((name) => [name, relative(folder, flags[name] as string)]));
}

function withPaths(folder: string, flags: SavedFlags, paths: Record<string, string>): SavedFlags {
  const places = MODULE_FLAGS.flatMap((name) => (paths[name] ? [[name, resolve(folder, paths[name])]] : []));
  return { ...flags, ...Object.fromEntries(places.filter(([, path]) => existsSync(path))) };
}

/** Gives the path of the file, which is named after its input, so that the same failure is saved once. */
export function saveFailure(folder: string, failure: Failure, { needs, flags = {} }: Setup, timeoutMs: number): string {
  const { kind, message, typeName, format, seed, earlier } = failure;
  // Version 1 where that says it all, so that release 0.1 opens the file too.
  const isPlain = needs.length + earlier.length === 0 && Object.values(flags).every((flag) => flag === undefined);
  const more = { earlier: earlier.map(writeStep), needs, flags, paths: pathsFrom(folder, flags) };
  const input = { ...writeStep(failure), ...(!isPlain && more) };
  const digest = createHash('sha256')
    .update(JSON.stringify([format, input]))
    .digest('hex');
  const path = join(folder, `${typeName.replace(/[^\w.]/g, '_')}-${kind}-${digest.slice(0, 8)}.json`);
  const facts = { version: isPlain ? 1 : FAILURE_VERSION, kind, message, typeName, format, seed, timeoutMs };
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, `${JSON.stringify({ ...facts, ...input }, undefined, 2)}\n`);
  } catch (cause) {
    throw unwritable(path, cause);
  }
  return path;
}

export function readFailure(path: string): SavedFailure {
  const text = readTextFile(path);
  try {
    const saved = JSON.parse(text);
    const {
      version,
      kind,
      typeName,
      format,
      seed,
      timeoutMs,
      earlier = [],
      needs = [],
      flags = {},
      paths = {},
    } = saved;
    if (version !== 1 && version !== FAILURE_VERSION) throw new Error(`expected version 1 or 2, got ${version}`);
    if (typeof saved.serializedValue !== 'string') throw new Error('it holds no value');
    if (!needs.every(isNeed)) throw new Error('it needs something unknown');
    if (timeoutMs !== undefined && !aDuration.accepts(timeoutMs)) throw new Error('timeoutMs holds something else');
    const facts = { version, kind, typeName, format, seed, timeoutMs, needs, message: String(saved.message) };
    return { ...facts, steps: [...earlier, saved].map(readStep), flags: withPaths(dirname(path), flags, paths) };
  } catch (cause) {
    throw new TagwireError('ERR_INVALID_FAILURE_FILE', `${path}: not a saved failure: ${messageOf(cause)}`, { cause });
  }
}

// The flags that a failure is saved with, and that its replay takes again unless they are given anew.
import { isBytes } from '../../codec/value-checks.js';
import type { SavedFlags } from '../../harness/fuzz/replay-needs.js';
import { readFailure } from '../../harness/fuzz/saved-failure.js';
import { invalidArgument } from '../../options.js';
import { hasAddress } from '../connection.js';
import { FORMATS } from '../option-parsers.js';
import { isAboutRpcs, type SubjectOptions } from './subject.js';

interface Flags extends SubjectOptions {
  codec?: string;
  silent?: boolean;
}

/** One of a group that is given anew stands for the whole group. */
const GROUPS = [['check', 'echo', 'silent'], ['replyType'], ['framing'], ['announcePort'], ['codec']] as const;

/** JSON has no bytes, so those of a delimiter are a list. */
function withDelimiter(framing: unknown, change: (delimiter: unknown) => unknown): unknown {
  const { delimiter } = (framing ?? {}) as { delimiter?: unknown };
  return delimiter === undefined || typeof delimiter === 'string' ? framing : { delimiter: change(delimiter) };
}

export function flagsToSave(options: Flags): SavedFlags {
  const flags = Object.fromEntries(GROUPS.flat().map((name) => [name, options[name]]));
  return { ...flags, framing: withDelimiter(options.framing, (bytes) => (isBytes(bytes) ? [...bytes] : bytes)) };
}

export function withSavedFlags<Options extends Flags>(given: Options, file: string): Options {
  const { typeName, format, flags, needs } = readFailure(file);
  if (needs.includes('service') && !hasAddress(given))
    throw invalidArgument(`${file} needs a service: give --port or --path`);
  const saved: SavedFlags = {
    ...flags,
    framing: withDelimiter(flags.framing, (list) => Buffer.from(list as number[])),
  };
  const names = GROUPS.filter((group) => group.every((name) => given[name] === undefined)).flat();
  const subject =
    flags.module !== undefined || isAboutRpcs(given)
      ? { module: given.module ?? typeName }
      : { type: given.type ?? typeName, format: given.format ?? FORMATS.find((name) => name === format) };
  return { ...given, ...Object.fromEntries(names.map((name) => [name, saved[name]])), ...subject };
}

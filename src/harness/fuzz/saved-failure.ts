import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { hexDump } from '../../codec/hex-dump.js';
import { messageOf, TagwireError } from '../../errors.js';
import { readTextFile } from '../../schema/source-text.js';
import { unwritable } from '../unwritable.js';
import { showValue } from './same-value.js';
import type { FailureKind } from './target.js';

const FAILURE_VERSION = 1;

/** One input. */
export interface Trial {
  readonly value: unknown;
  /** Undefined if the value could not be packed. */
  readonly bytes: Uint8Array | undefined;
  /** Whether `bytes` is a damaged form of the value. */
  readonly damaged: boolean;
}

export interface Failure extends Trial {
  readonly kind: FailureKind;
  readonly message: string;
  readonly seed: number;
  readonly typeName: string;
  readonly format: string | undefined;
}

/** Gives the path of the file, which is named after its input, so that the same failure is saved once. */
export function saveFailure(folder: string, { value, bytes, ...facts }: Failure): string {
  const input = {
    value: showValue(value),
    hex: bytes && Buffer.from(bytes).toString('hex'),
    hexDump: bytes && hexDump(bytes, -1).trimEnd().split('\n'),
    // Exact whatever the codec under test does to it, and readable by later versions of Node.
    serializedValue: serialize(value).toString('base64'),
  };
  const digest = createHash('sha256')
    .update(JSON.stringify([facts.format, facts.damaged, input]))
    .digest('hex');
  const path = join(folder, `${facts.typeName.replace(/[^\w.]/g, '_')}-${facts.kind}-${digest.slice(0, 8)}.json`);
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, `${JSON.stringify({ version: FAILURE_VERSION, ...facts, ...input }, undefined, 2)}\n`);
  } catch (cause) {
    throw unwritable(path, cause);
  }
  return path;
}

export function readFailure(path: string): Trial & Pick<Failure, 'typeName' | 'format' | 'seed'> {
  const text = readTextFile(path);
  try {
    const { version, typeName, format, seed, damaged, hex, serializedValue } = JSON.parse(text);
    if (version !== FAILURE_VERSION) throw new Error(`expected version ${FAILURE_VERSION}, got ${version}`);
    const bytes = damaged ? Buffer.from(hex, 'hex') : undefined;
    if (bytes && bytes.length * 2 !== hex.length) throw new Error('hex holds something else');
    return { typeName, format, seed, damaged, bytes, value: deserialize(Buffer.from(serializedValue, 'base64')) };
  } catch (cause) {
    throw new TagwireError('ERR_INVALID_FAILURE_FILE', `${path}: not a saved failure: ${messageOf(cause)}`, { cause });
  }
}

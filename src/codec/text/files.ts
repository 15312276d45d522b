import { readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { describeValue, TagwireError } from '../../errors.js';
import { unreadable } from '../../schema/source-text.js';
import type { CodecOptions } from '../codec.js';
import { HIDDEN, ValueFault } from '../value-checks.js';
import { decodeSource, type Source } from './source.js';

const MAX_INCLUDES = 10_000;
const MAX_INCLUDE_DEPTH = 32;

/** Opens the files of one message, within one budget: a few files that include each other twice must not take all day. */
export class Files {
  private includesLeft = MAX_INCLUDES;
  private bytesLeft = MAX_MESSAGE_BYTES;

  constructor(private readonly invalidUtf8: CodecOptions['invalidUtf8']) {}

  open(path: string): Source {
    const { bytes, realPath } = this.read(path);
    return { ...decodeSource(bytes, path, this.invalidUtf8), realPath };
  }

  includeBytes(name: string, from: Source): Buffer {
    return this.include(name, from).bytes;
  }

  includeText(name: string, from: Source): Source {
    const { bytes, realPath } = this.include(name, from);
    return { ...decodeSource(bytes, realPath, this.invalidUtf8), realPath, includedBy: from };
  }

  /** Includes text that may have includes of its own. */
  includeDocument(name: string, from: Source): Source {
    const source = this.includeText(name, from);
    let depth = 0;
    for (let outer = source.includedBy; outer; outer = outer.includedBy) {
      if (outer.realPath === source.realPath) throw includeFault(name, 'it includes itself');
      if (++depth > MAX_INCLUDE_DEPTH) throw includeFault(name, `includes nest deeper than ${MAX_INCLUDE_DEPTH} files`);
    }
    return source;
  }

  private include(name: string, from: Source): { bytes: Buffer; realPath: string } {
    if (from.realPath === undefined) throw includeFault(name, 'only text that was loaded from a file may include one');
    if (--this.includesLeft < 0) throw includeFault(name, `a message may hold ${MAX_INCLUDES} includes at most`);
    try {
      return this.read(resolve(dirname(from.realPath), name));
    } catch (error) {
      throw includeFault(name, (error as TagwireError).message, 'it cannot be read');
    }
  }

  private read(path: string): { bytes: Buffer; realPath: string } {
    try {
      const realPath = realpathSync(path);
      const stats = statSync(realPath);
      // A device or a pipe may block or never end.
      if (!stats.isFile()) throw new Error('not a regular file');
      this.bytesLeft -= stats.size;
      if (this.bytesLeft >= 0) return { bytes: readFileSync(realPath), realPath };
    } catch (error) {
      throw unreadable(path, error);
    }
    throw new TagwireError('ERR_TOO_LARGE', `${path}:1:1: the files of a message may hold ${MAX_MESSAGE_BYTES} bytes`);
  }
}

function includeFault(name: string, reason: string, discreetReason = reason): ValueFault {
  return new ValueFault(
    'ERR_INCLUDE',
    `cannot include ${describeValue(name)}: ${reason}`,
    `cannot include ${HIDDEN}: ${discreetReason}`,
  );
}

// A command's input: a file, or standard input for `-`.
import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { MAX_MESSAGE_BYTES } from '../addon/numbers.js';
import type { UnpackError } from '../codec/errors.js';
import { TagwireError } from '../errors.js';
import { unreadable } from '../schema/source-text.js';

export function inputName(file: string): string {
  return file === '-' ? '<stdin>' : file;
}

/** Aborting `signal` ends a wait for standard input, which may be a person's. A file is always read to its end. */
export async function* inputChunks(file: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  try {
    if (file !== '-') yield* createReadStream(file);
    else yield* signal ? addAbortSignal(signal, process.stdin) : process.stdin;
  } catch (error) {
    if (file === '-' && signal?.aborted) throw signal.reason;
    throw unreadable(inputName(file), error);
  }
}

export function tooLarge(place: string, maxBytes = MAX_MESSAGE_BYTES): TagwireError {
  return new TagwireError('ERR_TOO_LARGE', `${place}: larger than the limit of ${maxBytes} bytes`);
}

export async function readInput(
  file: string,
  { chunks = inputChunks(file) as AsyncIterable<Buffer>, maxBytes = MAX_MESSAGE_BYTES } = {},
): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBytes) throw tooLarge(inputName(file), maxBytes);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}

/** The first `size` bytes, or all if there are fewer, and the whole input still to be read. */
export async function peek(
  chunks: AsyncGenerator<Buffer>,
  size: number,
): Promise<{ start: Buffer; chunks: AsyncGenerator<Buffer> }> {
  let taken = Buffer.alloc(0);
  while (taken.length < size) {
    const { value, done } = await chunks.next();
    if (done) break;
    taken = Buffer.concat([taken, value]);
  }
  async function* whole(): AsyncGenerator<Buffer> {
    try {
      yield taken;
      yield* chunks;
    } finally {
      await chunks.return(undefined);
    }
  }
  return { start: taken.subarray(0, size), chunks: whole() };
}

/** A text codec knows neither the name of a stream nor the lines that came before its text. */
export function relocated(error: unknown, file: string, linesBefore = 0): unknown {
  const { code, message, line, column, file: unnamed } = error as UnpackError;
  if (line === undefined) return error;
  const reason = message.slice(`${unnamed}:${line}:${column}`.length);
  return new TagwireError(code, `${inputName(file)}:${linesBefore + line}:${column}${reason}`, { cause: error });
}

import { MAX_MESSAGE_BYTES } from '../../addon/numbers.js';
import { type Codec, PackError, type Socket, type TextOptions } from '../../index.js';
import { decodeText } from '../../schema/source-text.js';
import { inputChunks, inputName, peek, readInput, relocated, tooLarge } from '../input.js';

const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;
const NEWLINE = Buffer.of(LINE_FEED);
/** A line with no message, in Latin-1: white space, a byte-order mark, or a comment where the dialect has them. */
const BLANK = { iop: /^(?:\xef\xbb\xbf)?\s*(?:$|#|\/\/)/, standard: /^(?:\xef\xbb\xbf)?[ \t]*$/ };

/** Gives the value of each line as soon as the line is whole. */
export async function* readNumberedLines(
  file: string,
  codec: Codec,
  signal?: AbortSignal,
  { dialect = 'iop' }: TextOptions = {},
): AsyncGenerator<{ value: unknown; lineNumber: number }> {
  let linesBefore = 0;
  for await (const line of lines(file, asUtf8(file, inputChunks(file, signal)))) {
    try {
      if (!BLANK[dialect].test(line.toString('latin1')))
        yield { value: codec.unpack(line), lineNumber: linesBefore + 1 };
    } catch (error) {
      throw relocated(error, file, linesBefore);
    }
    linesBefore++;
  }
}

export async function* readJsonLines(...args: Parameters<typeof readNumberedLines>): AsyncGenerator<unknown> {
  for await (const { value } of readNumberedLines(...args)) yield value;
}

/** UTF-8 passes through. UTF-16 comes from saved files, not from live programs, so it is read whole. */
async function* asUtf8(file: string, input: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const { start, chunks } = await peek(input, 2);
  if (start[0] < 0xfe && !start.includes(0)) yield* chunks;
  else yield Buffer.from(decodeText(await readInput(file, { chunks }), inputName(file)));
}

/** A line ends with LF, CRLF or CR. */
async function* lines(file: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let pending: Buffer[] = [];
  let pendingBytes = 0;
  let previous = 0;
  for await (const chunk of chunks) {
    let start = 0;
    for (let index = 0; index < chunk.length; previous = chunk[index++]) {
      if (chunk[index] !== LINE_FEED && chunk[index] !== CARRIAGE_RETURN) continue;
      const endsCrlf = chunk[index] === LINE_FEED && previous === CARRIAGE_RETURN;
      if (!endsCrlf) yield Buffer.concat([...pending, chunk.subarray(start, index)]);
      [pending, pendingBytes, start] = [[], 0, index + 1];
    }
    pending.push(chunk.subarray(start));
    pendingBytes += chunk.length - start;
    if (pendingBytes > MAX_MESSAGE_BYTES) throw tooLarge(`${inputName(file)}: a line`);
  }
  yield Buffer.concat(pending);
}

/** ProtoJSON has no form for some valid messages, such as an `Any` of a type that the schema lacks. */
function lineOf(codec: Codec, message: unknown): Buffer | undefined {
  try {
    return Buffer.concat([codec.pack(message), NEWLINE]);
  } catch (error) {
    if (!(error instanceof PackError)) throw error;
    console.error(`cannot print a message as JSON: ${error.message}`);
    process.exitCode = 1;
    return undefined;
  }
}

/** Makes what prints a socket's message as a line. A socket waits while standard output is full. */
export function linePrinter(codec: Codec): (socket: Socket, message: unknown) => void {
  const waiting = new Set<Socket>();
  process.stdout.on('drain', () => {
    const resumed = [...waiting];
    waiting.clear();
    for (const socket of resumed) socket.resume();
  });
  return (socket, message) => {
    const line = lineOf(codec, message);
    if (!line || process.stdout.write(line)) return;
    waiting.add(socket);
    socket.pause();
  };
}

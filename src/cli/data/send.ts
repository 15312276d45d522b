import { once } from 'node:events';
import { extrasOf } from '../../harness/service/wire.js';
import { PackError, type Socket, TagwireError, type TextOptions } from '../../index.js';
import { connectWith } from '../../net/connect.js';
import { connectionFrom, messagesFrom, refuseUnixOwnPort } from '../connection.js';
import type { ConnectionFlags, MessageFlags } from '../connection-options.js';
import { inputName } from '../input.js';
import { namedType, schemaFrom } from '../schema-input.js';
import type { TypeOptions } from '../type-options.js';
import { codecOf } from './formats.js';
import { linePrinter, readNumberedLines } from './json-lines.js';

interface SendOptions extends TypeOptions, ConnectionFlags, MessageFlags, Pick<TextOptions, 'dialect'> {
  readonly announcePort?: number | true;
  readonly replyType?: string;
  readonly replies: number;
  readonly timeoutMs: number;
}

/** One connection's replies and its end. */
class Conversation {
  readonly closed = new AbortController();
  error: Error | undefined;
  private received = 0;
  private readonly answered = new AbortController();

  constructor(private readonly options: SendOptions) {}

  noteReply(): void {
    if (++this.received >= this.options.replies) this.answered.abort();
  }

  noteClose(error: Error | undefined): void {
    this.error = error;
    this.closed.abort(this.hungUp());
    this.answered.abort();
  }

  async awaitReplies(): Promise<void> {
    const { replies, timeoutMs } = this.options;
    if (this.received < replies && !this.closed.signal.aborted) {
      const timer = setTimeout(() => this.answered.abort(), timeoutMs);
      await once(this.answered.signal, 'abort');
      clearTimeout(timer);
    }
    if (this.received >= replies) return;
    if (this.closed.signal.aborted) throw this.hungUp();
    throw new TagwireError('ERR_REPLY_TIMEOUT', `got ${this.received} of ${replies} replies in ${timeoutMs} ms`);
  }

  hungUp(): TagwireError {
    const { replies } = this.options;
    const when = this.received < replies ? `after ${this.received} of ${replies} replies` : 'before the input ended';
    return new TagwireError('ERR_SOCKET_CLOSED', `the peer closed the connection ${when}`);
  }
}

/** `place` names the line, in case its format or its framing refuses it. */
function sendLine(socket: Socket, value: unknown, place: string): boolean {
  try {
    return socket.send(value);
  } catch (cause) {
    throw cause instanceof PackError ? new TagwireError(cause.code, `${place}: ${cause.message}`, { cause }) : cause;
  }
}

export async function sendLines(file: string, options: SendOptions): Promise<void> {
  const connection = connectionFrom(options, 'client');
  const { format, framing } = messagesFrom(options);
  refuseUnixOwnPort(options);
  const schema = schemaFrom(options);
  const type = namedType(schema, options.type);
  const replyType = namedType(schema, options.replyType ?? options.type);
  const print = linePrinter(codecOf('json', replyType));
  const conversation = new Conversation(options);
  const { signal } = conversation.closed;
  const socket = await connectWith(
    {
      ...connection,
      framing,
      codec: { send: codecOf(format, type), receive: codecOf(format, replyType, options) },
      onMessage(from, message) {
        print(from, message);
        conversation.noteReply();
      },
      onClose: (_socket, error) => conversation.noteClose(error),
    },
    extrasOf(options),
  );
  try {
    const codec = codecOf('json', type, { dialect: options.dialect });
    for await (const { value, lineNumber } of readNumberedLines(file, codec, signal, options)) {
      if (!sendLine(socket, value, `${inputName(file)}:${lineNumber}`)) await socket.drained();
    }
    await conversation.awaitReplies();
  } catch (error) {
    await socket.close();
    if ((error as TagwireError).code !== 'ERR_SOCKET_CLOSED') throw error;
    // Why the connection ended says more than that it did.
    throw conversation.error ?? conversation.hungUp();
  }
  await socket.close();
  if (conversation.error) throw conversation.error;
}

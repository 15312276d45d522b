import { PackError, type Socket, type TextOptions } from '../../index.js';
import { listenWith } from '../../net/listen.js';
import { connectionFrom, messagesFrom } from '../connection.js';
import type { ConnectionFlags, MessageFlags } from '../connection-options.js';
import { announce } from '../output.js';
import { typeFrom } from '../schema-input.js';
import type { TypeOptions } from '../type-options.js';
import { codecOf } from './formats.js';
import { linePrinter } from './json-lines.js';

interface ListenOptions extends TypeOptions, ConnectionFlags, MessageFlags, Pick<TextOptions, 'dialect'> {
  readonly announcePort?: boolean;
  readonly count?: number;
  readonly echo?: boolean;
}

/** Serves until `count` messages have come, or until a signal. A bad peer is reported, and the others are served. */
export async function printMessages(options: ListenOptions): Promise<void> {
  const connection = connectionFrom(options, 'server');
  const { format, framing } = messagesFrom(options);
  const type = typeFrom(options);
  const print = linePrinter(codecOf('json', type));
  let left = options.count ?? Infinity;
  let stop = (): void => {};
  const stopped = new Promise<void>((resolve) => {
    stop = resolve;
  });
  const server = await listenWith(
    {
      ...connection,
      framing,
      codec: codecOf(format, type, options),
      onMessage(socket, message) {
        if (left === 0) return;
        print(socket, message);
        if (options.echo) echo(socket, message);
        if (--left === 0) stop();
      },
      onDrain: (socket) => socket.resume(),
      onClose: (_socket, error) => error && report(error),
      onError: report,
    },
    { announcedPort: options.announcePort ? () => 0 : undefined },
  );
  process.once('SIGINT', stop).once('SIGTERM', stop);
  announce({ host: server.host, port: server.port, path: connection.path });
  await stopped;
  await server.close();
}

/** Packed again, a message may no longer fit its framing. */
function echo(socket: Socket<unknown, unknown>, message: unknown): void {
  try {
    if (!socket.send(message)) socket.pause();
  } catch (error) {
    if (!(error instanceof PackError)) throw error;
    console.error(`cannot echo: ${error.message}`);
    process.exitCode = 1;
    socket.close();
  }
}

function report(error: Error): void {
  console.error(error.message);
  if (error.name === 'UnpackError') process.exitCode = 1;
}

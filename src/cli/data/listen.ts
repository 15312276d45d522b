import { jsonCodec, listen, type TextOptions } from '../../index.js';
import { type ConnectionFlags, connectionFrom, formatFrom, type MessageFlags } from '../connection-options.js';
import { announce } from '../output.js';
import { type TypeOptions, typeFrom } from '../type-options.js';
import { codecOf } from './formats.js';
import { linePrinter } from './json-lines.js';

interface ListenOptions extends TypeOptions, ConnectionFlags, MessageFlags, Pick<TextOptions, 'dialect'> {
  readonly count?: number;
  readonly echo?: boolean;
}

/** Serves until `count` messages have come, or until a signal. A bad peer is reported, and the others are served. */
export async function printMessages(options: ListenOptions): Promise<void> {
  const connection = connectionFrom(options, 'server');
  const type = await typeFrom(options);
  const print = linePrinter(jsonCodec(type));
  let left = options.count ?? Infinity;
  let stop = (): void => {};
  const stopped = new Promise<void>((resolve) => {
    stop = resolve;
  });
  const server = await listen({
    ...connection,
    framing: options.framing,
    codec: codecOf(formatFrom(options.format, options.framing), type, options),
    onMessage(socket, message) {
      if (left === 0) return;
      print(socket, message);
      if (options.echo && !socket.send(message)) socket.pause();
      if (--left === 0) stop();
    },
    onDrain: (socket) => socket.resume(),
    onClose: (_socket, error) => error && report(error),
    onError: report,
  });
  process.once('SIGINT', stop).once('SIGTERM', stop);
  announce({ host: server.host, port: server.port, path: connection.path });
  await stopped;
  await server.close();
}

function report(error: Error): void {
  console.error(error.message);
  if (error.name === 'UnpackError') process.exitCode = 1;
}

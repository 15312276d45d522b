import { Duplex } from 'node:stream';
import type { TagwireError } from '../errors.js';
import { invalidArgument } from '../options.js';
import { socketClosed } from './failure.js';
import type { Socket } from './socket.js';

/** `whenClosed` gives the socket's error, if any. The socket must stay open when its peer ends. */
export function duplexOf(
  socket: Socket<unknown, unknown>,
  whenClosed: Promise<TagwireError | undefined>,
  allowHalfOpen: boolean,
): Duplex {
  const messages = socket[Symbol.asyncIterator]();
  const duplex = new Duplex({
    objectMode: true,
    allowHalfOpen,
    // The socket does the buffering. A stream's own buffer is thrown away at an error.
    readableHighWaterMark: 0,
    read() {
      messages.next().then(
        ({ done, value }) => {
          if (value === null) this.destroy(invalidArgument('toDuplex: a stream cannot carry a null message'));
          else this.push(done ? null : value);
        },
        (error) => this.destroy(error),
      );
    },
    write(message, _encoding, done) {
      let hasRoom: boolean;
      try {
        hasRoom = socket.send(message);
      } catch (error) {
        done(error as Error);
        return;
      }
      if (hasRoom) done();
      else socket.drained().then(() => done(), done);
    },
    final(done) {
      socket.close();
      whenClosed.then(done);
    },
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  whenClosed.then((error) => {
    // A stream that is being read gets the error after its last message instead.
    if (duplex.readableEnded && !duplex.writableEnded) duplex.destroy(error ?? socketClosed());
  });
  return duplex;
}

import { TagwireError } from '../../errors.js';
import { connectWith } from '../../net/connect.js';
import type { Packer, Unpacker } from '../../net/options.js';
import { extrasOf, type WireOptions } from '../service/wire.js';

export interface Requester {
  /** Gives the reply. */
  request(value: unknown): Promise<unknown>;
  /** Rejects if the service has sent a reply too many, since replies were then timed against the wrong requests. */
  close(): Promise<void>;
}

/** A connection on which replies come in the order of their requests. The load bounds how many are waiting. */
export async function openRequester(
  wire: WireOptions,
  send: Packer<never>,
  receive: Unpacker<unknown>,
): Promise<Requester> {
  const { host, port, path, tls, framing } = wire;
  const waiting = new Map<number, { resolve(reply: unknown): void; reject(error: unknown): void }>();
  let [sent, received, surplus] = [0, 0, 0];
  let ending = new TagwireError('ERR_SOCKET_CLOSED', 'the service closed the connection');
  const socket = await connectWith<unknown, never>(
    {
      ...{ host, port, path, tls, framing },
      codec: { send, receive },
      onMessage(_socket, message) {
        waiting.get(received)?.resolve(message);
        if (waiting.delete(received)) received++;
        else surplus++;
      },
      onClose(_socket, error) {
        ending = error ?? ending;
        for (const { reject } of waiting.values()) reject(ending);
      },
    },
    extrasOf(wire),
  );
  return {
    request: (value) =>
      new Promise((resolve, reject) => {
        if (socket.closed) throw ending;
        socket.send(value as never);
        waiting.set(sent++, { resolve, reject });
      }),
    async close() {
      await (waiting.size > 0 ? socket.destroy() : socket.close());
      if (surplus > 0) throw new TagwireError('ERR_CHECK_FAILED', `${sent} requests got ${received + surplus} replies`);
    },
  };
}

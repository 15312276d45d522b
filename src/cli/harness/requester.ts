import { TagwireError } from '../../errors.js';
import { showValue } from '../../harness/fuzz/same-value.js';
import { connect } from '../../net/connect.js';
import type { Service } from './subject.js';

export interface Requester {
  /** Resolves when the reply has come and passed the service's check. */
  request(value: unknown): Promise<void>;
  /** Rejects if the service has sent a reply too many, since replies were then timed against the wrong requests. */
  close(): Promise<void>;
}

/** A connection on which replies come in the order of their requests. The load bounds how many are waiting. */
export async function openRequester({ address, codec, reply, check }: Service): Promise<Requester> {
  const waiting = new Map<number, { resolve(reply: unknown): void; reject(error: unknown): void }>();
  let [sent, received, surplus] = [0, 0, 0];
  let ending = new TagwireError('ERR_SOCKET_CLOSED', 'the service closed the connection');
  const socket = await connect({
    ...address,
    codec: { send: codec, receive: reply },
    onMessage(_socket, message) {
      waiting.get(received)?.resolve(message);
      if (waiting.delete(received)) received++;
      else surplus++;
    },
    onClose(_socket, error) {
      ending = error ?? ending;
      for (const { reject } of waiting.values()) reject(ending);
    },
  });
  return {
    async request(value) {
      if (socket.closed) throw ending;
      socket.send(value);
      const answer = await new Promise((resolve, reject) => waiting.set(sent++, { resolve, reject }));
      if ((await check?.(value, answer)) !== false) return;
      throw new TagwireError('ERR_CHECK_FAILED', `the check refused the reply: ${showValue(answer)}`);
    },
    async close() {
      await (waiting.size > 0 ? socket.destroy() : socket.close());
      if (surplus > 0) throw new TagwireError('ERR_CHECK_FAILED', `${sent} requests got ${received + surplus} replies`);
    },
  };
}

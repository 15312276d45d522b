// What the programs of process.test.mjs share. Each prints its findings as lines of JSON.
import { bytesCodec, connect, listen } from 'tagwire';

export const report = (finding) => console.log(JSON.stringify(finding));
export const echo = (socket, message) => socket.send(message);
export const serve = (options) => listen({ host: '127.0.0.1', port: 0, codec: bytesCodec, ...options });
export const dial = (port, options) => connect({ host: '127.0.0.1', port, codec: bytesCodec, ...options });

/** Sends `message` for as long as the socket is open, as fast as the peer takes it. */
export async function flood(socket, message) {
  while (!socket.closed) if (!socket.send(message)) await socket.drained().catch(() => {});
}

// What node:tls and tagwire each make of the same peer. It needs no test runner, so a child process can use it.
import { once } from 'node:events';
import tls from 'node:tls';
import { bytesCodec, connect, listen } from 'tagwire';

const host = '127.0.0.1';
const ignore = () => {};

function nodeVerdict(port, options) {
  const socket = tls.connect({ host, port, ...options });
  const verdict = once(socket, 'secureConnect').then(
    () => 'connects',
    (error) => error.code,
  );
  return verdict.finally(() => socket.on('error', ignore).destroy());
}

async function ourVerdict(port, options) {
  try {
    (await connect({ host, port, codec: bytesCodec, tls: options })).destroy();
    return 'connects';
  } catch (error) {
    return error.cause?.code ?? error.message;
  }
}

async function withNodeServer(options, use) {
  const server = tls.createServer(options, (socket) => socket.on('error', ignore));
  await once(server.listen(0, host), 'listening');
  return use(server.address().port).finally(() => server.close());
}

/** As clients of a node:tls server. Each verdict is 'connects', or the code of the refusal. */
export function asClients(serverOptions, options = {}) {
  return withNodeServer(serverOptions, async (port) => ({
    node: await nodeVerdict(port, options),
    ours: await ourVerdict(port, options),
  }));
}

/** As servers, in the words of a node:tls client. */
export async function asServers(options, clientOptions) {
  const node = await withNodeServer(options, (port) => nodeVerdict(port, clientOptions));
  const server = await listen({ host, port: 0, codec: bytesCodec, tls: options, onMessage: ignore, onError: ignore });
  return { node, ours: await nodeVerdict(server.port, clientOptions).finally(() => server.close()) };
}

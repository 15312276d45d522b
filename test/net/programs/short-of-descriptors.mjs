// An echo server that uses up its descriptors. Each message is a command.
import { closeSync, openSync } from 'node:fs';
import { dial, report, serve } from './loopback.mjs';

const hoard = [];
const commands = {
  echo() {},
  hoard() {
    try {
      for (;;) hoard.push(openSync('/dev/null'));
    } catch (error) {
      if (error.code !== 'EMFILE') throw error;
    }
  },
  async connect() {
    await dial(server.port).catch((error) => report([error.code, error.cause.code]));
  },
  release() {
    for (const descriptor of hoard.splice(0)) closeSync(descriptor);
  },
};
const server = await serve({
  async onMessage(socket, message) {
    await commands[message]();
    socket.send(message);
  },
  onError: (error) => report([error.code, error.cause.code]),
  onClose: () => server.close(),
});
report(server.port);

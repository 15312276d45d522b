// An echo server that uses up its descriptors. Each message is a command.
import { closeSync, openSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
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
  async measure() {
    const start = process.cpuUsage();
    await delay(500);
    const { user, system } = process.cpuUsage(start);
    report((user + system) / 500_000);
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

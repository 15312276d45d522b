// Every callback throws, each time that it is called.
import { Endpoint, ivyCodec, t } from 'tagwire';
import { dial, report, serve } from './loopback.mjs';

const caught = {};
if (process.argv[2] === 'handled') {
  process.on('uncaughtException', ({ message }) => {
    caught[message] = (caught[message] ?? 0) + 1;
  });
}
const throwing =
  (name, action) =>
  (...args) => {
    action?.(...args);
    throw new Error(name);
  };

const COUNT = 1000;
const codec = ivyCodec(t.int);
const echoed = [];
const server = await serve({
  codec,
  onAccept: throwing('onAccept'),
  onMessage: throwing('onMessage', (socket, message) => socket.send(message)),
  onClose: throwing('onClose'),
});
const socket = await dial(server.port, {
  codec,
  highWaterMark: 100,
  onBatch: throwing('onBatch', (_, batch) => echoed.push(...batch)),
  onDrain: throwing('onDrain'),
});
for (let index = 0; index < COUNT; index++) socket.send(index);
await socket.drained();
await socket.close();
await server.close();

const addresses = { 0: { port: 0 } };
const endpoint = await Endpoint.open({
  id: 0,
  addresses,
  codec,
  onAccept: throwing('Endpoint'),
  onConnected: throwing('Endpoint'),
  onMessage: throwing('Endpoint', () => endpoint.close()),
});
addresses[0] = { port: endpoint.port };
endpoint.sendTo(0, 1);
process.on('exit', () => report({ caught, inOrder: echoed.filter((message, index) => message === index).length }));

import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { bytesCodec, connect, listen } from 'tagwire';
import { pushStatsd, servePrometheus } from 'tagwire/harness';
import { expect, it, onTestFinished } from 'vitest';
import { PATIENTLY } from './support.mjs';

const host = '127.0.0.1';

async function liveServer() {
  const server = await listen({ host, port: 0, codec: bytesCodec, onMessage() {} });
  const socket = await connect({ host, port: server.port, codec: bytesCodec, onMessage() {} });
  onTestFinished(() => Promise.all([socket.close(), server.close()]));
  const deliver = async (total) => {
    while (socket.counters.messagesSent < total) socket.send(Buffer.of(1));
    await expect.poll(() => server.counters.messagesReceived, PATIENTLY).toBe(total);
  };
  return { server, deliver };
}

it("serves a live server's counters to Prometheus", async () => {
  const { server, deliver } = await liveServer();
  const exporter = await servePrometheus({ 'a "b"': server }, { port: 0 });
  onTestFinished(exporter.close);
  await deliver(3);
  const text = await (await fetch(`http://${host}:${exporter.port}/metrics`)).text();
  expect(text).toContain(
    '# TYPE tagwire_messages_received_total counter\ntagwire_messages_received_total{endpoint="a \\"b\\""} 3\n',
  );
  expect(text).toContain('# TYPE tagwire_connections_open gauge\n');
  await expect(servePrometheus({}, { port: exporter.port })).rejects.toMatchObject({ code: 'ERR_LISTEN_FAILED' });
});

it('sends StatsD what each counter has gained', async () => {
  const { server, deliver } = await liveServer();
  const collector = createSocket('udp4').bind(0, host);
  onTestFinished(() => void collector.close());
  await once(collector, 'listening');
  const gains = [];
  collector.on('message', (line) => {
    const gain = /^tagwire\.shop\.messages_received:([1-9]\d*)\|c\n$/.exec(line)?.[1];
    if (gain) gains.push(Number(gain));
  });
  const total = () => gains.reduce((sum, gain) => sum + gain, 0);
  await deliver(3);
  const pusher = pushStatsd({ shop: server }, { host, port: collector.address().port, intervalMs: 10 });
  await expect.poll(total, PATIENTLY).toBe(3);
  await deliver(5);
  await pusher.close();
  await expect.poll(total, PATIENTLY).toBe(5);
  expect(() => pushStatsd({ shop: server }, {})).toThrow('pushStatsd: host must be');
});

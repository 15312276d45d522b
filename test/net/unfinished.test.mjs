import { bytesCodec, ivyCodec, listen, t } from 'tagwire';
import { describe, expect, it, onTestFinished } from 'vitest';
import { block, dial, plainDial, plateau, rejection, serve, until } from '../support/sockets.mjs';

const MIB = 2 ** 20;
const LIMITS = { maxFrameBytes: MIB, maxUnfinishedBytes: 4 * MIB };

function frameOf(size, fill = 1) {
  const frame = Buffer.alloc(4 + size, fill);
  frame.writeUInt32BE(size);
  return frame;
}

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

async function stall(service, bytes) {
  const peer = await plainDial({ port: service.port });
  const side = await service.accepted();
  peer.socket.write(bytes);
  return { peer, side };
}

describe('maxUnfinishedBytes', () => {
  it.each([4 * MIB, 1])('lets 60 honest peers through a limit of %i', async (maxUnfinishedBytes) => {
    const { port, sides } = await serve({ ...LIMITS, maxUnfinishedBytes });
    const clients = await times(60, () => dial({ port }));
    for (const [index, { socket }] of clients.entries()) socket.send(Buffer.alloc(MIB, index));
    await until(() => sides.length === 60 && sides.every((side) => side.messages.length > 0 || side.isOver));
    const frames = sides.flatMap((side) => side.messages).sort(Buffer.compare);
    expect(frames.map((frame, index) => frame.equals(Buffer.alloc(MIB, index)))).toEqual(new Array(60).fill(true));
  });

  it('does the same for frames that do not say their size', async () => {
    const options = { codec: ivyCodec(t.string), framing: 'ivy' };
    const { port, sides } = await serve({ ...LIMITS, ...options });
    const text = 'x'.repeat(MIB - 1);
    for (const { socket } of await times(20, () => dial({ port, ...options }))) socket.send(text);
    await until(() => sides.length === 20 && sides.every((side) => side.messages.length > 0 || side.isOver));
    expect(sides.map(({ messages }) => messages[0] === text)).toEqual(new Array(20).fill(true));
  });

  it('stops reading large frames at the limit, and still serves small ones', async () => {
    const service = await serve(LIMITS);
    const stalled = [];
    for (let count = 0; count < 12; count++) stalled.push(await stall(service, frameOf(MIB).subarray(0, -1)));
    const held = () =>
      stalled.reduce((sum, { side }) => sum + (side.isOver ? 0 : side.socket.counters.bytesReceived), 0);
    await until(() => held() > 2 * MIB);
    expect(await plateau(held)).toBeLessThan(4.5 * MIB);
    (await dial({ port: service.port })).socket.send(Buffer.from('small'));
    expect(String(await (await service.accepted()).received(1))).toBe('small');
  });

  it('ends a peer that only drips, not one that gets on, and no more than it must', async () => {
    const service = await serve({ ...LIMITS, maxUnfinishedBytes: 3.5 * MIB });
    const frame = frameOf(MIB);
    const peers = [];
    for (let count = 0; count < 3; count++) {
      peers.push(await stall(service, frame.subarray(0, MIB / 2)));
      await until(() => peers[count].side.socket.counters.bytesReceived === MIB / 2);
    }
    const [steady, dripping, silent] = peers;
    let sent = MIB / 2;
    const timer = setInterval(() => {
      dripping.peer.socket.write('x');
      steady.peer.socket.write(frame.subarray(sent, sent + 4096));
      sent += 4096;
    }, 50);
    onTestFinished(() => clearInterval(timer));

    (await dial({ port: service.port })).socket.send(Buffer.alloc(MIB));
    expect(await (await service.accepted()).received(1)).toHaveLength(1);
    expect(await silent.side.ended).toMatchObject({
      code: 'ERR_STALLED_FRAME',
      message: expect.stringContaining(`maxUnfinishedBytes (${3.5 * MIB})`),
    });
    expect(dripping.side.isOver).toBe(false);

    await stall(service, frame.subarray(0, MIB / 2));
    await stall(service, frame.subarray(0, MIB / 2));
    expect((await dripping.side.ended).code).toBe('ERR_STALLED_FRAME');
    clearInterval(timer);
    steady.peer.socket.write(frame.subarray(sent));
    expect(await steady.side.received(1)).toHaveLength(1);
  });

  it('counts frames that are too small to wait', async () => {
    const service = await serve({ maxFrameBytes: MIB, maxUnfinishedBytes: 20_000 });
    const small = [];
    for (let count = 0; count < 3; count++) small.push(await stall(service, frameOf(9000).subarray(0, 8000)));
    expect((await Promise.race(small.map(({ side }) => side.ended))).code).toBe('ERR_STALLED_FRAME');
  });

  it('does not take a wait for idleness', async () => {
    const timed = await serve({ maxFrameBytes: MIB, maxUnfinishedBytes: 1, idleTimeoutMs: 1000 });
    const first = await stall(timed, frameOf(MIB).subarray(0, MIB / 2));
    const timer = setInterval(() => first.peer.socket.write('x'), 50);
    onTestFinished(() => clearInterval(timer));
    await until(() => first.side.socket.counters.bytesReceived >= MIB / 2);
    expect(await (await stall(timed, frameOf(MIB))).side.received(1)).toHaveLength(1);
  });

  it('lets frames past those that a pause holds back', async () => {
    const { port, sides } = await serve({ ...LIMITS, onAccept: (socket) => sides.length < 10 && socket.pause() });
    for (let count = 1; count <= 10; count++) {
      (await dial({ port })).socket.send(Buffer.alloc(MIB));
      await until(() => sides[count - 1]?.socket.counters.bytesReceived === MIB + 4);
    }
    expect(await sides[9].received(1)).toHaveLength(1);
  });

  it('lets a large frame in while small ones keep JS behind', async () => {
    let hasCome = false;
    const onBatch = (_, frames) => {
      hasCome ||= frames[0].length > MIB;
      frames.length = 0;
      block(1);
    };
    const server = await listen({ port: 0, codec: bytesCodec, maxUnfinishedBytes: MIB, onBatch });
    const flood = Buffer.concat(new Array(5000).fill(frameOf(96)));
    const peers = await times(3, () => plainDial({ port: server.port }));
    onTestFinished(() => Promise.all([...server.sockets].map((socket) => socket.destroy()).concat(server.close())));
    const pour = (socket) => socket.write(flood, (error) => error || setImmediate(pour, socket));
    for (const { socket } of peers.slice(1)) pour(socket);
    await until(() => server.counters.messagesReceived > 20_000);
    peers[0].socket.write(frameOf(2 * MIB));
    await until(() => hasCome);
    expect(server.sockets.size).toBe(3);
  });

  it('does not let a line keep its room for the next one', async () => {
    const service = await serve({ framing: 'lines', maxUnfinishedBytes: MIB });
    const lineBytes = 1_070_001;
    const bytes = Buffer.alloc(lineBytes + 3 * MIB, 'a').fill('\n', lineBytes - 1, lineBytes);
    for (let count = 0; count < 10; count++) await stall(service, bytes);
    const unfinishedOf = ({ socket, messages, isOver }) =>
      isOver ? 0 : socket.counters.bytesReceived - messages.length * lineBytes;
    await until(() => service.sides.some(({ messages }) => messages.length > 0));
    expect(await plateau(() => service.sides.reduce((sum, side) => sum + unfinishedOf(side), 0))).toBeLessThan(4 * MIB);
  });

  it('never ends a quiet peer that has no frame unfinished', async () => {
    const service = await serve({ codec: ivyCodec(t.long), highWaterMark: 1024, maxUnfinishedBytes: 2 ** 16 });
    const quiet = await stall(service, Buffer.concat(new Array(257).fill(frameOf(8))));
    await quiet.side.received(257);
    const others = [];
    for (let count = 0; count < 3; count++) others.push(await stall(service, frameOf(MIB).subarray(0, 30_000)));
    await Promise.race(others.map(({ side }) => side.ended));
    expect(quiet.side.isOver).toBe(false);
  });

  it('must be a size', async () => {
    expect((await rejection(serve({ maxUnfinishedBytes: 0 }))).message).toContain('maxUnfinishedBytes must be');
  });
});

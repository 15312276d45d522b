import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { bytesCodec, iopCodec, ivyCodec, t } from 'tagwire';
import { describe, expect, it } from 'vitest';
import { loopbackTls } from '../support/certificates.mjs';
import { faultProxy } from '../support/fault-proxy.mjs';
import { payload, range, seeded } from '../support/frames.mjs';
import { dial, echo, NEVER_MS, pair, serve, until } from '../support/sockets.mjs';

const SEED = Number(process.env.TAGWIRE_FUZZ_SEED ?? 1);
const LANES = 10;
const CONNECTIONS_A_LANE = 30;

const Note = t.struct('net.Note', { id: t.int, text: t.string });
const note = (id, size) => ({ id, text: 'é'.padEnd(size, `${id} `) });
const tls = loopbackTls();
const KINDS = {
  frames: { options: { codec: bytesCodec }, make: payload },
  IOP: { options: { codec: iopCodec(Note) }, make: note },
  Ivy: { options: { codec: ivyCodec(Note), framing: 'ivy' }, make: note },
  TLS: { options: { codec: bytesCodec }, make: payload, tls },
};

/** What one side sends, and what the proxy does to it. */
function randomFlow(random) {
  const largest = 2 ** (3 + random(14));
  const sizes = range(random(24), () => random(largest));
  const total = sizes.reduce((sum, size) => sum + size + 4, 0);
  const cut = ['reset', 'halfClose'][random(8)];
  const largestPiece = 1 + (total >> random(6));
  return { sizes, seed: random(2 ** 30), largestPiece, stallOneIn: 16, cut, at: cut && random(total + 1) };
}

function randomPlan(random) {
  const ending = random(10) === 0 ? 'destroy' : 'close';
  return { up: randomFlow(random), down: randomFlow(random), ending, closers: [[0], [1], [0, 1]][random(3)] };
}

/** Sends in bursts, pausing now and then. Gives the messages that the socket took. */
async function talk({ socket }, { sizes, seed }, make) {
  const random = seeded(seed);
  const taken = [];
  for (const [index, size] of sizes.entries()) {
    if (socket.closed) break;
    taken.push(make(index, size));
    socket.send(taken.at(-1));
    if (random(8) === 0) socket.pause();
    if (random(2) === 0) await nextTurn();
    socket.resume();
  }
  return taken;
}

/** Runs the plans one after another, and gives what each side sent and got. */
async function runLane({ options, make, tls }, plans) {
  const common = { ...options, closeTimeoutMs: NEVER_MS, connectTimeoutMs: NEVER_MS, highWaterMark: 4096 };
  const service = await serve({ ...common, tls: tls?.server });
  const proxy = await faultProxy(service.port, (index) => plans[index]);
  const results = [];
  for (const [index, plan] of plans.entries()) {
    const known = service.sides.length;
    const near = await dial({ ...common, tls: tls?.client, port: proxy.port }).catch(() => undefined);
    await until(() => service.sides.length + service.errors.length > index);
    const sides = [near, service.sides[known]];
    const sent = await Promise.all(
      [plan.up, plan.down].map(async (flow, which) => {
        const taken = sides[which] ? await talk(sides[which], flow, make) : [];
        if (plan.closers.includes(which) || !sides[1 - which]) sides[which]?.socket[plan.ending]();
        return taken;
      }),
    );
    const errors = await Promise.all(sides.map((side) => (side ? side.ended : new Error('it never opened'))));
    const got = sides.map((side) => side?.messages ?? []).reverse();
    results.push({ sent, got, errors, isWhole: !(await proxy.outcomes[index]) && plan.ending === 'close' });
  }
  return results;
}

function breachesOf({ sent, got, errors, isWhole }) {
  return [0, 1].flatMap((which) => {
    if (!isDeepStrictEqual(got[which], sent[which].slice(0, got[which].length))) return ['not a prefix'];
    if (isWhole && got[which].length < sent[which].length) return ['messages are missing'];
    return isWhole && errors[which] ? [errors[which].message] : [];
  });
}

// `serve` and `dial` fail a test in which a socket has any callback after its onClose.
describe(`through a proxy that splits, stalls, resets and half-closes (TAGWIRE_FUZZ_SEED=${SEED})`, () => {
  it.each(Object.keys(KINDS))(`${LANES * CONNECTIONS_A_LANE} connections of %s keep every promise`, async (name) => {
    const random = seeded(4 * SEED + Object.keys(KINDS).indexOf(name));
    const lanes = range(LANES, () => range(CONNECTIONS_A_LANE, () => randomPlan(random)));
    const results = (await Promise.all(lanes.map((plans) => runLane(KINDS[name], plans)))).flat();
    expect(results.flatMap((result, index) => breachesOf(result).map((what) => `${index}: ${what}`))).toEqual([]);
    expect(results.filter(({ isWhole }) => isWhole).length).toBeGreaterThan(results.length / 4);
    expect(results.filter(({ sent, got }) => got[0].length < sent[0].length).length).toBeGreaterThan(10);
  });

  it.each([
    ['not a prefix', (bytes) => bytes.map((byte) => (byte === 1 ? 2 : byte))],
    ['messages are missing', (bytes) => bytes.subarray(0, 0)],
  ])('the check itself notices a planted fault: %s', async (breach, alter) => {
    const plan = { up: { sizes: [4, 4], seed: 0, alter }, down: { sizes: [], seed: 0 }, ending: 'close', closers: [0] };
    expect((await runLane(KINDS.frames, [plan])).flatMap(breachesOf)).toEqual([breach]);
  });
});

describe('every accepted frame arrives with no later traffic to nudge it (pitfall 13)', () => {
  it.each([
    ['plain', undefined],
    ['TLS', tls],
  ])('under random timing: %s', async (_, tls) => {
    const converse = async (seed) => {
      const random = seeded(100 * SEED + seed);
      const highWaterMark = 2 ** (6 + random(15));
      const { near } = await pair(
        { tls: tls?.client, highWaterMark },
        { tls: tls?.server, onMessage: echo, highWaterMark },
      );
      // From a timer, an immediate, a microtask, and straight after the last answer.
      const waits = [() => delay(random(3)), nextTurn, () => undefined];
      const sent = [];
      for (const _ of range(150)) {
        await waits[random(3)]();
        // Mostly light, so that reading moves between the I/O thread and JS.
        for (const _ of range(1 + random(3))) {
          sent.push(payload(sent.length, random(random(16) === 0 ? 200_000 : 100)));
          near.socket.send(sent.at(-1));
        }
        await near.received(sent.length);
      }
      return isDeepStrictEqual(near.messages, sent);
    };
    expect(await Promise.all(range(6, converse))).toEqual(range(6, () => true));
  });
});

it('notices a peer that vanishes without a FIN (pitfall 15)', async () => {
  const { port } = await serve({ onMessage: echo });
  const proxy = await faultProxy(port, () => ({ up: { cut: 'vanish', at: 20 } }));
  const { socket, messages, ended } = await dial({ port: proxy.port, idleTimeoutMs: 1000 });
  for (const message of range(2, payload)) socket.send(message);
  expect((await ended).code).toBe('ERR_IDLE_TIMEOUT');
  expect(messages).toEqual([payload(0)]);
});

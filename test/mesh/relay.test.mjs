import { expect, it } from 'vitest';
import { Relay } from '../../dist/mesh/master/relay.js';
import { range } from './support.mjs';

const MIB = 2 ** 20;

it('holds about 512 MiB for all stalled nodes together, and still serves one that keeps up', () => {
  const relay = new Relay();
  const payload = Buffer.alloc(MIB);
  let refusals = 0;
  /** A node that reads nothing. */
  function add() {
    const node = { link: { queuedBytes: 0 }, reply: () => refusals++ };
    node.query = (query) => (node.link.queuedBytes += query.payload.length);
    node.label = relay.add({ channel: node, admit: (forward) => (node.forward = forward), onEnd() {} }, 1000);
    return node;
  }
  const [caller, fresh, ...stalled] = range(22).map(add);
  const call = ({ label }) => {
    payload.writeUInt32LE(label);
    caller.forward({ slotAndFlags: 1, command: 1, payload });
  };
  for (const _ of range(50)) stalled.forEach(call);
  const heldMib = Math.round(stalled.reduce((sum, { link }) => sum + link.queuedBytes, 0) / MIB);
  expect([512, 513]).toContain(heldMib);
  call(fresh);
  expect([refusals, fresh.link.queuedBytes]).toEqual([1000 - heldMib, MIB - 4]);
});

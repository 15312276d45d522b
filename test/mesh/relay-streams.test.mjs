import { expect, it } from 'vitest';
import { Relay } from '../../dist/mesh/master/relay.js';
import { Status } from '../../dist/rpc/wire.js';

function flow() {
  const batches = [];
  return { kind: 'out', credit: 0, batches, send: (batch) => batches.push(batch), grant() {} };
}

/** A caller and a target, as channels that note what they are told. */
function relayed(maxCalls) {
  const relay = new Relay();
  const [caller, target] = [0, 1].map(() => {
    const node = { link: { queuedBytes: 0 }, replies: [], queries: [], canceled: [] };
    node.reply = (_, status) => node.replies.push(status);
    node.cancel = (slot) => node.canceled.push(slot);
    node.query = ({ stream }, sink) => {
      const far = flow();
      stream?.opened(far);
      return node.queries.push({ far, sink });
    };
    node.label = relay.add({ channel: node, admit: (forward) => (node.forward = forward), onEnd() {} }, maxCalls);
    return node;
  });
  function call(near) {
    const payload = Buffer.alloc(4);
    payload.writeUInt32LE(target.label);
    caller.forward({ slotAndFlags: 1, command: 1, payload, flow: near });
  }
  return { caller, target, call };
}

it('cuts a stream whose reader has 256 MiB unread, and drops the OK that crosses the cut', () => {
  const { caller, target, call } = relayed(10);
  const near = flow();
  call(near);
  const [{ far, sink }] = target.queries;
  const batch = Buffer.alloc(2 ** 20);
  while (caller.replies.length === 0 && near.batches.length < 300) {
    far.listener.items(batch, 1);
    caller.link.queuedBytes += batch.length;
  }
  sink.replied(Status.OK, Buffer.alloc(0));
  expect([near.batches.length, caller.replies, target.canceled]).toEqual([255, [Status.PROXY_ERROR], [1]]);
});

it("leaves half of a node's places to calls that are no streams", () => {
  const { caller, target, call } = relayed(4);
  for (const near of [flow(), flow(), flow(), undefined]) call(near);
  expect([target.queries.length, caller.replies]).toEqual([3, [Status.RETRY]]);
  target.queries[0].sink.replied(Status.OK, Buffer.alloc(0));
  call(flow());
  expect(target.queries).toHaveLength(4);
});

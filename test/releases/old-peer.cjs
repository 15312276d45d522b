// Release 0.1 as a server or a client: old-peer.cjs RELEASE serve|dial OPTIONS
// Its `back` makes calls to the other side, and gives their outcomes as text.
const { createRequire } = require('node:module');

const [release, role, json] = process.argv.slice(2);
const load = createRequire(`${release}/package.json`);
const { t } = load('tagwire');
const { dial, RpcException, serve } = load('tagwire/rpc');

const Text = t.struct('old.Text', { text: t.string });
const plain = { in: Text, out: Text, throw: Text };
const rpcs = { echo: plain, fail: plain, deny: plain, back: plain, watch: plain, note: { in: Text, out: null } };
const Desk = t.module('old.Desk', { desk: t.interface('old.Api', rpcs) });

const outcomeOf = (call) =>
  call.then(
    ({ text }) => text,
    (error) => error.value?.text ?? error.message,
  );

const notes = [];
const desk = {
  echo: ({ text }, { header }) => ({ text: [text, header?.login, ...notes.splice(0)].filter(Boolean).join(' ') }),
  fail: (args) => Promise.reject(new RpcException(args)),
  deny: () => new Promise((resolve) => setTimeout(resolve, 20, { text: 'late' })),
  note: ({ text }) => notes.push(text),
  async back(args, { peer }) {
    const far = peer.rpcOf(Desk).desk;
    const outcomes = await Promise.all([far.echo, far.fail, far.deny, far.watch].map((stub) => outcomeOf(stub(args))));
    return { text: outcomes.join('\n') };
  },
};

const options = JSON.parse(json);
process.on('disconnect', () => process.exit());
if (role === 'serve') serve(Desk, { desk }, options).then(({ port }) => process.send({ port }));
else dial(Desk, { ...options, serves: { module: Desk, handlers: { desk } } }).then(() => process.send({}));

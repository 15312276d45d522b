// One process of a mesh, of either release: mesh-member.cjs PACKAGE master|callee|caller OPTIONS
// A caller answers each message with the outcomes of its calls.
const { createRequire } = require('node:module');

const [folder, part, json] = process.argv.slice(2);
const load = createRequire(`${folder}/package.json`);
const { t } = load('tagwire');
const { join, startMaster } = load('tagwire/mesh');
const { RpcError, RpcException } = load('tagwire/rpc');

const { isNew, ...options } = JSON.parse(json);
const Text = t.struct('mixed.Text', { text: t.string });
const plain = { in: Text, out: Text, throw: Text };
const watch = isNew ? { ...plain, stream: 'out' } : plain;
const rpcs = { echo: plain, fail: plain, deny: plain, hold: plain, watch, note: { in: Text, out: null } };
const Desk = t.module('mixed.Desk', { desk: t.interface('mixed.Api', rpcs) });

const notes = [];
let release;
const desk = {
  echo(_, { metadata, remainingMs }) {
    release?.();
    return { text: [metadata?.tenant, remainingMs && 'deadline', ...notes.splice(0)].filter(Boolean).join(' ') };
  },
  fail: (args) => Promise.reject(new RpcException(args)),
  deny: () => Promise.reject(new RpcError(isNew ? 'PERMISSION_DENIED' : 'INVALID', 'not you')),
  hold(args, { callSignal }) {
    if (callSignal?.aborted) notes.push('canceled');
    callSignal?.addEventListener('abort', () => notes.push('canceled'));
    return new Promise((resolve) => (release = () => resolve(args)));
  },
  watch: (args) => (isNew ? [args, args] : args),
  note: ({ text }) => notes.push(text),
};

async function textOf(outcome) {
  try {
    const texts = [];
    for await (const { text } of Symbol.asyncIterator in outcome ? outcome : [outcome]) texts.push(text);
    return texts.join(' ');
  } catch (error) {
    return error.value?.text ?? `${error.status}${error.message.endsWith('not you') ? ': not you' : ''}`;
  }
}

async function exercise(node, direct) {
  const channel = node.channel(Desk, { role: 'desk' }, { direct });
  while (channel.targets[0]?.isDirect !== direct) await new Promise((resolve) => setTimeout(resolve, 10));
  const [stubs, args, stop] = [channel.rpc.desk, { text: 'hi' }, new AbortController()];
  const held = textOf(stubs.hold(args, { signal: stop.signal }));
  stop.abort();
  await stubs.note({ text: 'noted' });
  return {
    held: await held,
    echo: await textOf(stubs.echo(args, isNew ? { metadata: { tenant: 'north' } } : {})),
    fail: await textOf(stubs.fail(args)),
    deny: await textOf(stubs.deny(args)),
    watch: await textOf(stubs.watch(args)),
    all: (await channel.all.desk.echo(args)).length,
  };
}

async function main() {
  if (part === 'master') return startMaster(options);
  const node = await join({ ...options, service: part, joinTimeoutMs: 30_000 });
  if (part === 'callee') return node.claimRole('desk', { module: Desk, handlers: { desk } });
  process.on('message', async ({ direct }) => process.send(await exercise(node, direct)));
}

process.on('disconnect', () => process.exit());
main().then(() => process.send('ready'));

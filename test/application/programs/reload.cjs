// Loads the package again and again, as a reloader does: reload.cjs js|all. It prints what each load made of its work.
const { once } = require('node:events');
const { readdirSync } = require('node:fs');

function loadAgain() {
  for (const file of Object.keys(require.cache)) {
    if (process.argv[2] === 'all' || !file.endsWith('.node')) delete require.cache[file];
  }
  module.children.length = 0;
  return require('tagwire');
}

async function start({ connect, iopCodec, listen, t }) {
  const codec = iopCodec(t.struct('Pay', { to: t.string, cents: t.int }));
  const server = await listen({ port: 0, codec, onMessage: (socket, pay) => socket.send(pay) });
  const socket = await connect({ port: server.port, codec });
  const replies = socket.toDuplex();
  return {
    async use(pay) {
      socket.send(pay);
      return [codec.pack(pay).toString('hex'), codec.unpack(codec.pack(pay)), ...(await once(replies, 'data'))];
    },
    close: () => Promise.all([socket.close(), server.close()]),
  };
}

async function work() {
  const loads = [];
  for (let count = 0; count < 12; count++) loads.push(await start(loadAgain()));
  // Open sockets keep their load alive.
  global.gc();
  const results = await Promise.all(loads.map((load, cents) => load.use({ to: 'a', cents })));
  await Promise.all(loads.map((load) => load.close()));
  return results;
}

const threadCount = () => (process.platform === 'linux' ? readdirSync('/proc/self/task').length : 0);

async function main() {
  const before = threadCount();
  console.log(JSON.stringify(await work()));
  // The last load is still in the cache, and the engine may hold on to another.
  while (threadCount() > before + 3) {
    await new Promise(setImmediate);
    global.gc();
  }
}

process.env.TAGWIRE_IO_THREADS = '1';
main();

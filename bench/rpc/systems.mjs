// Each way to make calls or to stream ticks, behind one interface.
import { EventEmitter, once } from 'node:events';
import { loadMeasured } from '../support/settings.mjs';
import { TRANSPORTS } from '../transport/transports.mjs';
import { formsOf, HANDLERS, MESSAGES } from './messages.mjs';

/**
 * @typedef {(args: object) => Promise<{ sum: number }>} Call
 * @typedef {(count: number, onTick: (tick: any) => void) => Promise<unknown>} Watch Settles after that many ticks.
 * @typedef {{ add?: Call, place?: Call, watch?: Watch }} Client
 * @typedef {{ forms: import('./messages.mjs').Forms, serve(): Promise<number>, dial(port: number): Promise<Client> }} System
 */

const host = '127.0.0.1';
const [Pair, Sum, Order, Tick] = Object.values(MESSAGES).map(({ type }) => type);

/**
 * With its defaults, so each call has a deadline.
 * @type {(source?: 'async' | 'plain') => Promise<System>} `source` is the kind of a stream's generator.
 */
async function tagwire(source) {
  const { t } = loadMeasured('tagwire');
  const { dial, serve } = loadMeasured('tagwire/rpc');
  const forms = await formsOf('tagwire');
  const ticks = forms.Tick.values;
  const rpcs = source
    ? { watch: { in: Sum, out: Tick, stream: 'out' } }
    : { add: { in: Pair, out: Sum }, place: { in: Order, out: Sum } };
  const Desk = t.module('bench.Desk', { desk: t.interface('bench.Api', rpcs) });
  const options = { host, codecOptions: { int64: 'number' } };
  const watch = {
    async *async({ sum: count }) {
      for (let index = 0; index < count; index++) yield ticks[index % ticks.length];
    },
    *plain({ sum: count }) {
      for (let index = 0; index < count; index++) yield ticks[index % ticks.length];
    },
  }[source];
  return {
    forms,
    serve: async () => (await serve(Desk, { desk: source ? { watch } : HANDLERS }, { ...options, port: 0 })).port,
    async dial(port) {
      const { desk } = (await dial(Desk, { ...options, port })).rpc;
      return {
        ...desk,
        async watch(count, onTick) {
          for await (const tick of desk.watch({ sum: count })) onTick(tick);
        },
      };
    },
  };
}

/**
 * What a stream is built on: a plain loop that sends, and a socket that gives ticks to a callback or to `for await`.
 * @type {(isIterated: boolean) => Promise<System>}
 */
async function typedSocket(isIterated) {
  const { connect, listen } = loadMeasured('tagwire');
  const forms = await formsOf('tagwire');
  const { codec, values: ticks } = forms.Tick;
  async function sendTicks(socket, { sum: count }) {
    for (let index = 0; index < count; index++) if (!socket.send(ticks[index % ticks.length])) await socket.drained();
  }
  const [up, down] = [forms.Sum.codec, codec];
  return {
    forms,
    serve: async () => (await listen({ host, port: 0, codec: { send: down, receive: up }, onMessage: sendTicks })).port,
    async dial(port) {
      let [left, deliver, finish] = [0];
      const onMessage = (_, tick) => {
        deliver(tick);
        if (--left === 0) finish();
      };
      const socket = await connect({
        host,
        port,
        codec: { send: up, receive: down },
        ...(!isIterated && { onMessage }),
      });
      if (isIterated) {
        (async () => {
          for await (const tick of socket) onMessage(socket, tick);
        })();
      }
      const watch = (count, onTick) =>
        new Promise((resolve) => {
          [left, deliver, finish] = [count, onTick, resolve];
          socket.send({ sum: count });
        });
      return { watch };
    },
  };
}

/**
 * With compact-encoding into a slab, the fastest framing by hand on node:net, and no deadline.
 * @type {() => Promise<System>}
 */
async function protomuxRpc() {
  const { default: Rpc } = await import('protomux-rpc');
  const forms = await formsOf('compact-encoding');
  const transport = TRANSPORTS['node:net batched, onread'];
  const [raw, sum] = [{ valueEncoding: null }, forms.Sum.codec];
  const codecs = { add: forms.Pair.codec, place: forms.Order.codec };
  const streamOf = (sender) =>
    Object.assign(new EventEmitter(), { userData: null, write: (bytes) => sender.send(bytes) ?? true });
  let stream;
  function accept(sender) {
    stream = streamOf(sender);
    const rpc = new Rpc(stream, raw);
    for (const [name, { unpack }] of Object.entries(codecs)) {
      const handler = HANDLERS[name];
      rpc.respond(name, (bytes) => handler(unpack(bytes)).then(sum.pack));
    }
    return stream;
  }
  return {
    forms,
    serve: async () =>
      (await transport.listen({ onMessage: (sender, bytes) => (stream ?? accept(sender)).emit('data', bytes) })).port,
    async dial(port) {
      stream = streamOf(await transport.connect(port, { onMessage: (_, bytes) => stream.emit('data', bytes) }));
      const rpc = new Rpc(stream, raw);
      await once(rpc, 'open');
      const options = { requestEncoding: null, responseEncoding: { decode: ({ buffer }) => sum.unpack(buffer) } };
      const stubOf =
        (name, { pack } = codecs[name]) =>
        (args) =>
          rpc.request(name, pack(args), options);
      return { add: stubOf('add'), place: stubOf('place') };
    },
  };
}

/**
 * With protobufjs's generated code and no conversion of objects, channelz, retries or deadline.
 * @type {() => Promise<System>}
 */
async function grpcJs() {
  const { default: grpc } = await import('@grpc/grpc-js');
  const forms = await formsOf('protobufjs');
  const methodOf = (name, { codec: request }, { codec: response }, responseStream = false) => ({
    path: `/bench.Api/${name}`,
    requestSerialize: request.pack,
    requestDeserialize: request.unpack,
    responseSerialize: response.pack,
    responseDeserialize: response.unpack,
    requestStream: false,
    responseStream,
  });
  const service = {
    add: methodOf('add', forms.Pair, forms.Sum),
    place: methodOf('place', forms.Order, forms.Sum),
    watch: methodOf('watch', forms.Sum, forms.Tick, true),
  };
  const options = { 'grpc.enable_channelz': 0, 'grpc.enable_retries': 0 };
  const settle = (resolve, reject) => (error, value) => (error ? reject(error) : resolve(value));
  const unary = (handler) => (call, reply) => handler(call.request).then((result) => reply(null, result));
  async function watch(call) {
    const ticks = forms.Tick.values;
    for (let index = 0; index < call.request.sum; index++) {
      if (!call.write(ticks[index % ticks.length])) await once(call, 'drain');
    }
    call.end();
  }
  return {
    forms,
    serve() {
      const server = new grpc.Server(options);
      server.addService(service, { add: unary(HANDLERS.add), place: unary(HANDLERS.place), watch });
      return new Promise((resolve, reject) =>
        server.bindAsync(`${host}:0`, grpc.ServerCredentials.createInsecure(), settle(resolve, reject)),
      );
    },
    async dial(port) {
      const Client = grpc.makeGenericClientConstructor(service, 'Api');
      const client = new Client(`${host}:${port}`, grpc.credentials.createInsecure(), {
        ...options,
        'grpc.enable_http_proxy': 0,
      });
      const stubOf = (name) => (args) => new Promise((resolve, reject) => client[name](args, settle(resolve, reject)));
      return {
        add: stubOf('add'),
        place: stubOf('place'),
        watch: (count, onTick) => once(client.watch({ sum: count }).on('data', onTick), 'end'),
      };
    },
  };
}

/** @type {Record<string, () => Promise<System>>} */
export const SYSTEMS = {
  tagwire: () => tagwire(),
  'tagwire stream': () => tagwire('async'),
  'tagwire stream, plain generator': () => tagwire('plain'),
  'typed socket, onMessage': () => typedSocket(false),
  'typed socket, for await': () => typedSocket(true),
  'protomux-rpc': protomuxRpc,
  'grpc-js': grpcJs,
};

// The two processes of a run of calls: one adds two numbers, and the other checks every sum.
import { loadMeasured } from '../support/settings.mjs';
import { keepAdding } from '../support/sums.mjs';

/** @typedef {{ serve(): Promise<number>, dial(port: number): Promise<(args: object) => Promise<{ sum: number }>> }} System */

const host = '127.0.0.1';

/** @type {() => Promise<System>} */
async function tagwire() {
  const { t } = loadMeasured('tagwire');
  const { dial, serve } = loadMeasured('tagwire/rpc');
  const Counter = t.interface('bench.Counter', { add: { in: { a: t.int, b: t.int }, out: { sum: t.int } } });
  const Desk = t.module('bench.Desk', { counter: Counter });
  return {
    serve: async () =>
      (await serve(Desk, { counter: { add: async ({ a, b }) => ({ sum: a + b }) } }, { host, port: 0 })).port,
    dial: async (port) => (await dial(Desk, { host, port })).rpc.counter.add,
  };
}

/**
 * With protobufjs's generated code and no conversion of objects, channelz, retries or deadline.
 * @type {() => Promise<System>}
 */
async function grpcJs() {
  const { default: grpc } = await import('@grpc/grpc-js');
  const { default: protobuf } = await import('protobufjs');
  const { root } = protobuf.parse(
    'syntax = "proto3"; message A { int32 a = 1; int32 b = 2; } message R { int32 sum = 1; }',
  );
  const [Args, Result] = [root.lookupType('A'), root.lookupType('R')];
  const service = {
    add: {
      path: '/bench.Counter/add',
      requestSerialize: (value) => Args.encode(value).finish(),
      requestDeserialize: (bytes) => Args.decode(bytes),
      responseSerialize: (value) => Result.encode(value).finish(),
      responseDeserialize: (bytes) => Result.decode(bytes),
      requestStream: false,
      responseStream: false,
    },
  };
  const options = { 'grpc.enable_channelz': 0, 'grpc.enable_retries': 0 };
  const settle = (resolve, reject) => (error, value) => (error ? reject(error) : resolve(value));
  return {
    serve() {
      const server = new grpc.Server(options);
      server.addService(service, { add: ({ request: { a, b } }, reply) => reply(null, { sum: a + b }) });
      return new Promise((resolve, reject) =>
        server.bindAsync(`${host}:0`, grpc.ServerCredentials.createInsecure(), settle(resolve, reject)),
      );
    },
    async dial(port) {
      const Client = grpc.makeGenericClientConstructor(service, 'Counter');
      const client = new Client(`${host}:${port}`, grpc.credentials.createInsecure(), {
        ...options,
        'grpc.enable_http_proxy': 0,
      });
      return (args) => new Promise((resolve, reject) => client.add(args, settle(resolve, reject)));
    },
  };
}

const SYSTEMS = { tagwire, 'grpc-js': grpcJs };

let add;

/** @type {(name: string) => Promise<number>} */
export const serve = async (name) => (await SYSTEMS[name]()).serve();

/** @type {(name: string, port: number) => Promise<void>} */
export async function open(name, port) {
  add = await (await SYSTEMS[name]()).dial(port);
}

/** @type {(inFlight: number, durationMs: number) => Promise<import('../support/traffic.mjs').Traffic>} */
export const keepCalling = (inFlight, durationMs) => keepAdding(add, inFlight, durationMs);

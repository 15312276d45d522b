// Compiled, never run, beside what `tagwire gen` makes of shop.iop and post.proto. Every line here is right.
import { type Infer, type Input, iopCodec, jsonCodec, listen, type StructOf, t } from 'tagwire';
import { protobufCodec } from 'tagwire/protobuf';
import { dial, serve } from 'tagwire/rpc';
import { Parcel } from './post.js';
import { Card, Order, Payment, Shop, Speed } from './shop.js';

declare const bytes: Buffer;
const at = { port: 0 };

// A declaration file must be able to write the type of each export.
export const codec = iopCodec(Order, { maxDepth: 10 });
export const unpacked = codec.unpack(bytes);
export const parcel = protobufCodec(Parcel).unpack(bytes);
export const withNumbers = jsonCodec(Order, { int64: 'number', maxDepth: 10 }).unpack(bytes);
export const withArrays = protobufCodec(Parcel, { arrays: 'typed' }).unpack(bytes);
export const payment = iopCodec(Payment, { int64: 'number' }).unpack(bytes);
export const client = dial(Shop, at);

export const ids: [bigint, number] = [unpacked.id, withNumbers.id];
export const weights: [number[], Float32Array] = [parcel.weights, withArrays.weights];
export const texts = [parcel.label, unpacked.lines[0].sku];
export const amount: number = payment.amount;

listen({ ...at, codec, onMessage: (socket, message) => socket.send(message) });
serve(
  Shop,
  { orders: { place: (placed) => ({ ...placed, text: '' }), find: (query) => ({ total: query.customer.length }) } },
  at,
);

// What programs did with the modules of release 0.1.
export const record: Record<string, unknown> = unpacked;
export const input: Input<typeof Order> = unpacked;
export const anyStruct: StructOf<unknown> = Order;
export const Batch = t.struct('my.Batch', { orders: t.array(Order), speed: t.field(Speed, { default: 'FAST' }) });
export const batch = iopCodec(Batch).unpack(bytes).orders;
export const Voucher = t.class('my.Voucher', { code: t.int }, { parent: Card, id: 9 });
export const inherited: Infer<typeof Voucher>['amount'] = 1n;
// biome-ignore lint/suspicious/noExplicitAny: as a program would write it
export const keysOf = <T extends StructOf<any>>(value: Infer<T>) => Object.keys(value);

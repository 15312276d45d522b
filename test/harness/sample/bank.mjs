// An RPC service that is sound, but for the faults that it is asked for. Usage: node bank.mjs SOCKET_PATH [FAULT...]
import { fileURLToPath } from 'node:url';
import { loadSchema } from 'tagwire';
import { RpcError, RpcException, serve } from 'tagwire/rpc';

export const Bank = loadSchema(fileURLToPath(new URL('bank.iop', import.meta.url))).module('bank.Bank');

const never = () => new Promise(() => {});

/** The faults of `order` and `memory` take open, freeze and close: on one connection, or on any. */
export function handlersWith(...faults) {
  const has = (fault) => faults.includes(fault);
  const states = new Map();
  const keyOf = ({ peer }) => (has('memory') ? 'all' : peer);
  const accounts = {
    add({ a, b }) {
      if (a === 1) throw new RpcException({ why: 'one' });
      if (a === 2) throw new RpcError('INVALID', 'two');
      return { sum: has('wrong') ? (a + b) & 0xffff : a + b };
    },
    name({ text }) {
      if (has('crash') && Buffer.byteLength(text) > 255) process.exit(3);
    },
    open: (_, context) => void states.set(keyOf(context), 'open'),
    freeze: (_, context) => void (states.get(keyOf(context)) === 'open' && states.set(keyOf(context), 'frozen')),
    close(_, context) {
      const wasFrozen = states.get(keyOf(context)) === 'frozen';
      states.delete(keyOf(context));
      if (wasFrozen && (has('order') || has('memory'))) throw new Error('frozen');
    },
    note({ level }, { peer }) {
      if (has('drop') && level > 200) peer.destroy();
    },
    async *count({ last }) {
      for (let number = 0; number < last; number++) yield { number };
      if (has('silence') || (has('stall') && last > 99)) await never();
    },
    async total(amounts) {
      let sum = 0;
      for await (const { amount } of amounts) sum += amount;
      return { sum };
    },
    async *double(amounts) {
      for await (const { amount } of amounts) yield { amount: 2 * amount };
    },
  };
  return { accounts };
}

export default function check(args, result, rpc) {
  if (rpc === 'accounts.count') return result.length === args.last;
  if (rpc === 'accounts.double') return result.every(({ amount }, index) => amount === 2 * args[index].amount);
  return rpc !== 'accounts.add' || result.sum === args.a + args.b;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [path, ...faults] = process.argv.slice(2);
  await serve(Bank, handlersWith(...faults), { path, onError() {} });
}

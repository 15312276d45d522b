import { loadSchema } from 'tagwire';
import { RpcException, serve } from 'tagwire/rpc';
import { onTestFinished } from 'vitest';
import { vectorPath } from '../support/vectors.mjs';

export const DESK = ['--schema', vectorPath('iop/schemas/desk.iop')];
export const office = loadSchema(DESK[1]).module('desk.Office');

export async function serveOffice(handlers = {}, options = {}) {
  const counter = {
    add: ({ a, b }) => ({ sum: a + b }),
    divide({ a, b }) {
      if (b === 0) throw new RpcException({ code: 1, reason: 'division by zero' });
      return { quotient: Math.trunc(a / b) };
    },
    ping() {},
    ...handlers,
  };
  const server = await serve(office, { counter }, { ...(options.path ? {} : { port: 0 }), onError() {}, ...options });
  onTestFinished(() => server.close());
  return server;
}

// Making and answering the calls of the mesh's own protocol.

import { type ErrorCode, TagwireError } from '../errors.js';
import {
  AsyncScope,
  Caller,
  type Channel,
  callerLimitsOf,
  type Handlers,
  type IncomingCall,
  makeStubs,
  methodsOf,
  type Outlet,
  RpcException,
  Service,
  type Stubs,
  TypedRequest,
} from '../rpc/internal.js';
import { Control, type Refusal } from './protocol.js';

/** For each step of opening a connection. */
export const GREETING_TIMEOUT_MS = 10_000;

export type ControlHandlers = Handlers<typeof Control, object, undefined>;
export type ControlStubs = Stubs<typeof Control>;
export type QueryHandler = (query: IncomingCall, channel: Channel) => void;

export const errorOf = ({ code, message }: Refusal): TagwireError => new TagwireError(code as ErrorCode, message);

/** Makes a handler's coded error the RPC's exception, which `controlStubs` turns back into that error. */
export function refusing<Args, Result>(handler: (args: Args) => Result): (args: Args) => Promise<Awaited<Result>> {
  return async (args): Promise<Awaited<Result>> => {
    try {
      return await handler(args);
    } catch (error) {
      throw error instanceof TagwireError ? new RpcException({ code: error.code, message: error.message }) : error;
    }
  };
}

/** `send` is a channel's `query`. Each user has few calls in flight, so none of them waits for room. */
export function controlStubs(channel: Channel, send: Outlet['query']): ControlStubs {
  const caller = new Caller(callerLimitsOf({ timeoutMs: GREETING_TIMEOUT_MS }), new AsyncScope());
  caller.outlet = { canSend: true, query: send, abandon() {} };
  return makeStubs(methodsOf('mesh', Control), (method, args, options) => {
    if (channel.hasEnded) caller.abort('the connection has ended');
    // Not through `invokeThrough`, which would show the mesh's tickets and renewals to those who observe calls.
    return new Promise((resolve) => caller.submit(new TypedRequest(method, args, options, resolve))).catch(
      (error: unknown) => {
        throw error instanceof RpcException ? errorOf(error.value) : error;
      },
    );
  });
}

export function controlService(handlers: ControlHandlers, onError: (error: unknown) => void): QueryHandler {
  const service = new Service<undefined>('mesh', methodsOf('mesh', Control), handlers, { onError, isHidden: true });
  return (query, channel) =>
    service.handle(query, {
      remoteAddress: undefined,
      reply: (query, status, payload) => channel.reply(query, status, payload),
      unreadable() {},
      contextOf() {},
    });
}

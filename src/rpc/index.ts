export { type DialOptions, dial, type RpcClient } from './dial.js';
export { RpcError, RpcException, type RpcStatus } from './errors.js';
export type { Header } from './header.js';
export { type RpcServer, type ServeOptions, serve } from './serve.js';
export { isExceptionOf } from './stubs.js';
export type { CallInterceptor, CallOptions, Context, HandlerInterceptor, Handlers, Peer, Stubs } from './types.js';

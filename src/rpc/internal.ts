// All that the mesh uses of RPC. None of it is public, unless index.ts exports it too.
export { AsyncScope } from './async-scope.js';
export { Balancer, type BalancerOptions } from './balancing/balancer.js';
export { Delivery, type DeliveryOwner, DeliveryQueue, type DeliveryRoute } from './balancing/delivery.js';
export { OWN_ROOM_BYTES, waitingBudget } from './budget.js';
export { rejectCall } from './call-stack.js';
export { Caller, excessOf, type Outlet, type Request } from './caller.js';
export { sharedController } from './cancellation.js';
export type { Channel, ChannelOwner } from './channel/channel.js';
export { acceptChannels, openChannel } from './channel/opening.js';
export { callFailed, ofCall, RpcError, RpcException, type RpcStatus } from './errors.js';
export { Facts, type QueryFacts } from './facts.js';
export { splice } from './flow.js';
export { memberOf } from './handlers.js';
export { standalone } from './held-payloads.js';
export { IncomingCall } from './incoming-call.js';
export { type Method, type Methods, methodsOf } from './methods.js';
export {
  CALLER_RULES,
  type CallerLimits,
  type CallerOptions,
  type ChannelOptions,
  callerLimitsOf,
  someFunctions,
} from './options.js';
export { type Origin, Service } from './service.js';
export type { ReplySink } from './slots.js';
export { type Invoke, invokeThrough, makeStubs, observeCall, readReply, TypedRequest } from './stubs.js';
export type { CallInterceptor, Context, HandlerInterceptor, Handlers, Stubs } from './types.js';
export {
  DECLINED,
  type Flow,
  type FlowListener,
  type Query,
  type QueryStream,
  reasonOf,
  SLOT_MASK,
  Status,
  textOf,
} from './wire.js';

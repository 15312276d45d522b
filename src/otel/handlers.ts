import { isAnswer } from '../rpc/errors.js';
import { type Context, type HandlerInterceptor, type RpcError, RpcException } from '../rpc/index.js';
import { loadApi } from './api.js';
import { watchItems } from './items.js';
import { Operation, type Outcome, SUCCESS } from './operation.js';

/** What the contexts of RPC and of the mesh have in common. */
type AnyContext = Pick<Context, 'metadata' | 'callSignal'> & Partial<Pick<Context, 'peer'>>;

/** These are the caller's doing, and no error of the server's. */
const BLAMELESS = new Set(['EXN', 'INVALID', 'UNAUTHENTICATED', 'PERMISSION_DENIED', 'CANCELED']);

function statusOf(error: unknown, { callSignal }: AnyContext): string {
  if (error instanceof RpcException) return 'EXN';
  if (isAnswer(error)) return error.status;
  return callSignal.aborted ? (callSignal.reason as RpcError).status : 'SERVER_ERROR';
}

function failureOf(error: unknown, given: AnyContext): Outcome {
  const status = statusOf(error, given);
  return { status, errorType: BLAMELESS.has(status) ? undefined : status, error };
}

/**
 * Gives an interceptor for `serve` or a role. It runs each handler in a span, a child of its caller's, and records its
 * duration. Throws `ERR_OTEL_API_MISSING` unless `@opentelemetry/api` is installed.
 */
export function traceHandlers(): HandlerInterceptor<AnyContext> {
  const { context, propagation, ROOT_CONTEXT } = loadApi();
  return async ({ name, stream, context: given }, next) => {
    const { metadata, peer } = given;
    // From the root, or a call that brings no trace would join the one in which the server was started.
    const operation = new Operation('server', name, propagation.extract(ROOT_CONTEXT, metadata), {
      'network.peer.address': peer?.remoteAddress,
      'network.peer.port': peer?.remotePort,
    });
    const failed = (error?: unknown): void => operation.end(failureOf(error, given));
    // A stream that is given up is answered at once, whatever its handler does afterwards.
    const ended = (): void => (stream && given.callSignal.aborted ? failed() : operation.end(SUCCESS));
    try {
      const result = await context.with(operation.context, next);
      if (stream === 'out' || stream === 'both') {
        return watchItems(result, operation.context, { ended, failed, left: failed });
      }
      ended();
      return result;
    } catch (error) {
      failed(error);
      throw error;
    }
  };
}

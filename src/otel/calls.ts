import { type Cancelable, unwatch, watch } from '../rpc/cancellation.js';
import { type CallInterceptor, type CallOptions, RpcError, RpcException } from '../rpc/index.js';
import { someMetadata } from '../rpc/metadata.js';
import { loadApi } from './api.js';
import { watchItems } from './items.js';
import { Operation, type Outcome, SUCCESS } from './operation.js';

/** A caller that cancels has got what it asked for. */
const CANCELED: Outcome = { status: 'CANCELED' };

function outcomeOf(error: unknown): Outcome {
  if (error instanceof RpcException) return { status: 'EXN', errorType: 'EXN', error };
  if (error instanceof RpcError) {
    return error.status === 'CANCELED' ? CANCELED : { status: error.status, errorType: error.status, error };
  }
  return { status: undefined, errorType: error instanceof Error ? error.name : '_OTHER', error };
}

function inject(options: CallOptions, operation: Operation): void {
  // Bad metadata is left for the call to refuse.
  if (options.metadata !== undefined && !someMetadata.accepts(options.metadata)) return;
  const metadata = { ...options.metadata };
  loadApi().propagation.inject(operation.context, metadata);
  options.metadata = metadata;
}

/** A stream that is canceled need not be read again, so its signal ends the span too. */
function followResults(results: unknown, operation: Operation, signal: AbortSignal | undefined): unknown {
  const canceling: Cancelable = { cancel: () => end(CANCELED) };
  function end(outcome: Outcome): void {
    if (signal) unwatch(signal, canceling);
    operation.end(outcome);
  }
  if (signal?.aborted) end(CANCELED);
  else if (signal) watch(signal, canceling);
  return watchItems(results, operation.context, {
    ended: () => end(SUCCESS),
    failed: (error) => end(outcomeOf(error)),
    left: () => end(CANCELED),
  });
}

/**
 * Gives an interceptor for `dial`, `peer.rpcOf` or `node.channel`. It gives each call a span, records its duration, and
 * sends the trace's context in its metadata. Throws `ERR_OTEL_API_MISSING` unless `@opentelemetry/api` is installed.
 */
export function traceCalls(): CallInterceptor {
  const { context } = loadApi();
  return async (call, next) => {
    const operation = new Operation('client', call.name, context.active());
    try {
      inject(call.options, operation);
      const result = await context.with(operation.context, next);
      if (call.stream === 'out' || call.stream === 'both') return followResults(result, operation, call.options.signal);
      operation.end(SUCCESS);
      return result;
    } catch (error) {
      operation.end(outcomeOf(error));
      throw error;
    }
  };
}

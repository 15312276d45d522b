// The events of node:diagnostics_channel. docs/rpc.md describes them.
import { type Channel, channel } from 'node:diagnostics_channel';
import { nowMs } from '../timers.js';
import { RpcError, RpcException } from './errors.js';

interface Span {
  readonly start: Channel;
  readonly end: Channel;
}

const spanOf = (name: string): Span => ({ start: channel(`${name}:start`), end: channel(`${name}:end`) });

export const events = {
  connect: channel('tagwire:rpc:connect'),
  disconnect: channel('tagwire:rpc:disconnect'),
  call: spanOf('tagwire:rpc:call'),
  handle: spanOf('tagwire:rpc:handle'),
};

export const isObserved = ({ start, end }: Span): boolean => start.hasSubscribers || end.hasSubscribers;

/** Publishes `event`, and gives what publishes that same object again with the outcome. */
export function begin({ start, end }: Span, event: object): (status: string, error: unknown) => void {
  const startedAt = nowMs();
  start.publish(event);
  return (status, error) => end.publish(Object.assign(event, { status, error, durationMs: nowMs() - startedAt }));
}

function statusOf(error: unknown): string {
  if (error instanceof RpcException) return 'EXN';
  return error instanceof RpcError ? error.status : 'CANCELED';
}

/** Gives a promise that follows `outcome`, so that a failure that nobody handles is still reported as such. */
export function observe(span: Span, event: object, outcome: Promise<unknown>): Promise<unknown> {
  const end = begin(span, event);
  return outcome.then(
    (result) => {
      end('OK', undefined);
      return result;
    },
    (error) => {
      end(statusOf(error), error);
      throw error;
    },
  );
}

// The span and the duration of one call, by OpenTelemetry's semantic conventions for RPC (1.45).
import type { Attributes, Context, Histogram, MeterProvider, Span } from '@opentelemetry/api';
import { messageOf } from '../errors.js';
import { nowMs } from '../timers.js';
import { loadApi } from './api.js';

const SCOPE = 'tagwire';
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

type Side = 'client' | 'server';

export interface Outcome {
  /** Undefined if the call failed with an error of the caller's own. */
  readonly status: string | undefined;
  /** Set if it counts as an error on this side. */
  readonly errorType?: string;
  readonly error?: unknown;
}

export const SUCCESS: Outcome = { status: 'OK' };

/** By provider, since a meter that was made before the SDK started stays a dummy for good. */
const histograms = new WeakMap<MeterProvider, Partial<Record<Side, Histogram>>>();

function durationsOf(side: Side): Histogram {
  const provider = loadApi().metrics.getMeterProvider();
  const known = histograms.get(provider) ?? {};
  histograms.set(provider, known);
  known[side] ??= provider.getMeter(SCOPE).createHistogram(`rpc.${side}.call.duration`, {
    description: `How long ${side === 'client' ? 'outgoing' : 'incoming'} calls take.`,
    unit: 's',
    advice: { explicitBucketBoundaries: BUCKETS },
  });
  return known[side];
}

export class Operation {
  /** With its span as the active one. */
  readonly context: Context;
  private span: Span | undefined;
  private readonly attributes: Attributes;
  private readonly startedAt = nowMs();

  /** `name` is as in `orders.place`. `details` go on the span alone, since they would multiply a histogram's series. */
  constructor(
    private readonly side: Side,
    name: string,
    parent: Context,
    details?: Attributes,
  ) {
    const { SpanKind, trace } = loadApi();
    const method = name.replace('.', '/');
    const kind = side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER;
    this.attributes = { 'rpc.system.name': 'tagwire', 'rpc.method': method };
    const attributes = { ...this.attributes, ...details };
    this.span = trace.getTracer(SCOPE).startSpan(method, { kind, attributes }, parent);
    this.context = trace.setSpan(parent, this.span);
  }

  /** Only the first outcome counts. */
  end({ status, errorType, error }: Outcome): void {
    const { span, attributes } = this;
    if (!span) return;
    this.span = undefined;
    if (status) attributes['rpc.status_code'] = status;
    if (errorType) {
      attributes['error.type'] = errorType;
      span.setStatus({
        code: loadApi().SpanStatusCode.ERROR,
        message: error === undefined ? undefined : messageOf(error),
      });
      if (error instanceof Error) span.recordException(error);
    }
    span.setAttributes(attributes).end();
    durationsOf(this.side).record((nowMs() - this.startedAt) / 1000, attributes, this.context);
  }
}

import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** Starts the real SDK for this process. `onSpan` gets each finished span as plain data. */
export function startSdk(onSpan) {
  function onEnd(span) {
    const { traceId, spanId } = span.spanContext();
    const { name, kind, attributes, status, parentSpanContext } = span;
    onSpan({ name, kind, attributes, status, traceId, spanId, parentId: parentSpanContext?.spanId, pid: process.pid });
  }
  new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }).register();
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  return {
    metrics: async () => (await reader.collect()).resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics),
  };
}

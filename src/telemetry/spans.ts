// Makes the OpenTelemetry spans that tracing.ts describes.

import {
  type Attributes,
  type Context,
  defaultTextMapGetter,
  type Link,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { spanCounts } from './numbers.js';
import type { Export } from './otlp.js';
import type { OpenSpan, TracedEvent, Tracing, TracingOptions } from './tracing.js';
import { VERSION } from './version.js';

const propagator = new W3CTraceContextPropagator();

/** A header that is not well formed starts a new trace, as the W3C asks. */
function contextOf(event: TracedEvent | undefined): Context {
  if (event?.traceparent === undefined) return ROOT_CONTEXT;
  return propagator.extract(ROOT_CONTEXT, { traceparent: event.traceparent }, defaultTextMapGetter);
}

function placeOf(event: TracedEvent): Attributes {
  if (event.topic === undefined) return {};
  return {
    'messaging.system': 'kafka',
    'messaging.destination.name': event.topic,
    'messaging.destination.partition.id': event.partition?.toString(),
    'messaging.kafka.offset': event.offset === undefined ? undefined : Number(event.offset),
  };
}

function linksTo(events: readonly TracedEvent[]): Link[] {
  return events.flatMap((event) => {
    const context = trace.getSpanContext(contextOf(event));
    return context ? [{ context, attributes: placeOf(event) }] : [];
  });
}

/** Ends `inner` and the spans around it together. */
function opened(inner: Span, ...outer: Span[]): OpenSpan {
  const { traceId, spanId, traceFlags } = inner.spanContext();
  return {
    traceparent: `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`,
    end(error) {
      for (const span of [inner, ...outer]) {
        if (!span.isRecording()) continue;
        if (error !== undefined) {
          span.setStatus({ code: SpanStatusCode.ERROR, message: error }).setAttribute('error.type', '_OTHER');
        }
        span.end();
        spanCounts.ended++;
      }
    },
  };
}

const operation = (name: 'process' | 'send'): Attributes => ({
  'messaging.operation.name': name,
  'messaging.operation.type': name,
});

/** Without `exporting`, spans go to the SDK that was registered before Secant started. */
export function createTracing({ appId }: TracingOptions, exporting: Export | undefined): Tracing {
  const tracer = (exporting?.provider ?? trace.getTracerProvider()).getTracer('secant', VERSION);
  return {
    action({ id, rule, action, topic, cause, evidence = [] }) {
      const own = { 'secant.app': appId, 'secant.rule': rule, 'secant.action': action, 'secant.action.id': id };
      const links = linksTo(evidence);
      // A Calendar rule, or an internal event, has no input record to stand under.
      const processing =
        cause?.topic === undefined
          ? undefined
          : tracer.startSpan(
              `process ${cause.topic}`,
              { kind: SpanKind.CONSUMER, attributes: { ...own, ...placeOf(cause), ...operation('process') } },
              contextOf(cause),
            );
      const sending = tracer.startSpan(
        `send ${topic}`,
        {
          kind: SpanKind.PRODUCER,
          attributes: { ...own, ...placeOf({ topic }), ...operation('send'), 'messaging.message.id': id },
          links,
        },
        processing ? trace.setSpan(ROOT_CONTEXT, processing) : contextOf(cause),
      );
      return processing ? opened(sending, processing) : opened(sending);
    },

    delivery({ id, rule, action, record, output }) {
      const own = {
        'secant.app': appId,
        'secant.rule': rule,
        'secant.action': action,
        'secant.action.id': id,
        'secant.output': output,
      };
      if (record.topic === undefined) {
        return opened(tracer.startSpan(`deliver ${output ?? action}`, { attributes: own }, contextOf(record)));
      }
      const attributes = { ...own, ...placeOf(record), ...operation('process'), 'messaging.message.id': id };
      const options = { kind: SpanKind.CONSUMER, attributes };
      return opened(tracer.startSpan(`process ${record.topic}`, options, contextOf(record)));
    },

    close: async () => exporting?.close(),
  };
}

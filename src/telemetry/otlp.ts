// Exports spans as the `OTEL_*` variables ask. It is loaded only if they do.

import { hostname } from 'node:os';
import type { TracerProvider } from '@opentelemetry/api';
import { ExportResultCode, hrTimeToMilliseconds, hrTimeToTimeStamp } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  SimpleSpanProcessor,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import { messageOf } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { spanCounts } from './numbers.js';
import type { ExporterName, OtelVariables } from './otel-variables.js';
import type { TracingOptions } from './tracing.js';
import { VERSION } from './version.js';

export interface Export {
  readonly provider: TracerProvider;
  close(): Promise<void>;
}

const CLOSE_MILLISECONDS = 5000;

/** The SDK's own console exporter writes to standard output, where the alerts of `write -` are. */
const consoleExporter: SpanExporter = {
  export(spans, done) {
    for (const span of spans) {
      const line = {
        time: hrTimeToTimeStamp(span.startTime),
        span: span.name,
        traceId: span.spanContext().traceId,
        spanId: span.spanContext().spanId,
        parentSpanId: span.parentSpanContext?.spanId,
        milliseconds: hrTimeToMilliseconds(span.duration),
        error: span.status.message,
        attributes: span.attributes,
        links: span.links.map(({ context: { traceId, spanId } }) => ({ traceId, spanId })),
      };
      process.stderr.write(`${JSON.stringify(line)}\n`);
    }
    done({ code: ExportResultCode.SUCCESS });
  },
  shutdown: async () => {},
};

/** The SDK is silent when a collector is down. This counts what arrives, and reports each outage once. */
function watched(exporter: SpanExporter, log: Log): SpanExporter {
  let failing = false;
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        const failed = result.code !== ExportResultCode.SUCCESS;
        if (!failed) spanCounts.exported += spans.length;
        else if (!failing) log(Level.warning, `cannot export traces, so spans are lost: ${messageOf(result.error)}`);
        failing = failed;
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}

/** The SDK reads `process.env` as its parts are made, and at no other time. */
function withVariables<T>(variables: OtelVariables, make: () => T): T {
  const { env } = process;
  process.env = variables;
  try {
    return make();
  } finally {
    process.env = env;
  }
}

function otlpExporter(variables: OtelVariables): SpanExporter {
  const protocol = variables.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL ?? variables.OTEL_EXPORTER_OTLP_PROTOCOL;
  return protocol === 'http/json' ? new JsonExporter() : new ProtobufExporter();
}

export function startExport(
  { command, appId, log }: TracingOptions,
  exporters: ReadonlySet<ExporterName>,
  variables: OtelVariables,
): Export {
  const own = resourceFromAttributes({
    'service.name': `secant-${command}`,
    'service.namespace': appId,
    'service.version': VERSION,
    'service.instance.id': `${hostname()}-${process.pid}`,
  });
  const processorOf = (name: ExporterName) =>
    name === 'console'
      ? new SimpleSpanProcessor(consoleExporter)
      : new BatchSpanProcessor(watched(otlpExporter(variables), log));
  const provider = withVariables(variables, () => {
    const resource = defaultResource()
      .merge(own)
      .merge(detectResources({ detectors: [envDetector] }));
    return new BasicTracerProvider({ resource, spanProcessors: [...exporters].map(processorOf) });
  });
  return {
    provider,
    close: () =>
      new Promise((resolve) => {
        const timer = setTimeout(resolve, CLOSE_MILLISECONDS);
        const finish = () => {
          clearTimeout(timer);
          resolve();
        };
        provider.shutdown().then(finish, finish);
      }),
  };
}

import { hostname } from 'node:os';
import type { TracerProvider } from '@opentelemetry/api';
import { ExportResultCode } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import { messageOf, SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import { spanCounts } from './numbers.js';
import type { TracingOptions } from './tracing.js';
import { VERSION } from './version.js';

export interface Export {
  readonly provider: TracerProvider;
  close(): Promise<void>;
}

const CLOSE_MILLISECONDS = 5000;

function chooseExporter(env: NodeJS.ProcessEnv): SpanExporter {
  if (env.OTEL_TRACES_EXPORTER && env.OTEL_TRACES_EXPORTER !== 'otlp') {
    throw new SecantError('usage', `OTEL_TRACES_EXPORTER is '${env.OTEL_TRACES_EXPORTER}'; use otlp or none`);
  }
  // The exporters answer a bad address by quietly sending to their default one.
  const name = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT
    ? 'OTEL_EXPORTER_OTLP_TRACES_ENDPOINT'
    : 'OTEL_EXPORTER_OTLP_ENDPOINT';
  const endpoint = env[name];
  if (endpoint && !(URL.canParse(endpoint) && /^https?:$/.test(new URL(endpoint).protocol))) {
    throw new SecantError('usage', `${name} must be an http:// or https:// address`);
  }
  const protocol = env.OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || env.OTEL_EXPORTER_OTLP_PROTOCOL || 'http/protobuf';
  if (protocol === 'http/protobuf') return new ProtobufExporter();
  if (protocol === 'http/json') return new JsonExporter();
  throw new SecantError('usage', `the OTLP protocol is '${protocol}'; use http/protobuf or http/json (port 4318)`);
}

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

/** The SDK reads the other standard variables by itself: headers, timeouts, the sampler and the batch limits. */
export function startExport({ command, appId, log }: TracingOptions): Export {
  const own = resourceFromAttributes({
    'service.name': `secant-${command}`,
    'service.namespace': appId,
    'service.version': VERSION,
    'service.instance.id': `${hostname()}-${process.pid}`,
  });
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(own)
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(watched(chooseExporter(process.env), log))],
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

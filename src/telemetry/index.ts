import type { Log } from '../base/log.js';
import type { TelemetrySettings } from './settings.js';
import type { Tracing, TracingOptions } from './tracing.js';
import type { TelemetryView } from './view.js';

export { RecentAlerts } from './alerts.js';
export { PipelineNumbers } from './numbers.js';
export { type TelemetrySettings, telemetrySettings } from './settings.js';
export type * from './tracing.js';
export type * from './view.js';

export interface Telemetry {
  /** Such as `http://127.0.0.1:9464`, with the port that was bound. */
  readonly url: string;
  close(): Promise<void>;
}

/** Serves the view if `--http` is set. Otherwise it loads nothing. Start it before any long wait, for the probes. */
export async function startTelemetry(
  settings: TelemetrySettings,
  view: TelemetryView,
  log: Log,
): Promise<Telemetry | undefined> {
  if (settings.http === undefined) return undefined;
  return (await import('./server.js')).serve(settings.http, settings, view, log);
}

/** Undefined, with nothing loaded, unless the `OTEL_*` variables or a preloaded SDK ask for traces. */
export async function startTracing(options: TracingOptions): Promise<Tracing | undefined> {
  const { env } = process;
  if (env.OTEL_SDK_DISABLED?.toLowerCase() === 'true' || env.OTEL_TRACES_EXPORTER === 'none') return undefined;
  const preloaded = 'trace' in (Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')) ?? {});
  const asked = env.OTEL_EXPORTER_OTLP_ENDPOINT || env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || env.OTEL_TRACES_EXPORTER;
  if (!preloaded && !asked) return undefined;
  const { createTracing } = await import('./spans.js');
  return createTracing(options, preloaded ? undefined : (await import('./otlp.js')).startExport(options));
}

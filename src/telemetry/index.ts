import type { Log } from '../base/log.js';
import { asksForTraces, chooseExporters, isTracingOff, readOtelVariables } from './otel-variables.js';
import type { Telemetry } from './server.js';
import type { TelemetrySettings } from './settings.js';
import type { Tracing, TracingOptions } from './tracing.js';
import type { TelemetryView } from './view.js';

export { RecentAlerts } from './alerts.js';
export { PipelineNumbers } from './numbers.js';
export type { Telemetry } from './server.js';
export { type TelemetrySettings, telemetrySettings } from './settings.js';
export { TimeAnomalies } from './time-anomalies.js';
export type * from './tracing.js';
export type * from './view.js';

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
  if (isTracingOff(env)) return undefined;
  const preloaded = 'trace' in (Reflect.get(globalThis, Symbol.for('opentelemetry.js.api.1')) ?? {});
  if (preloaded) return (await import('./spans.js')).createTracing(options, undefined);
  if (!asksForTraces(env)) return undefined;
  const variables = readOtelVariables(env, options.log);
  const exporters = chooseExporters(variables, options.log);
  if (exporters.size === 0) return undefined;
  const [{ createTracing }, { startExport }] = await Promise.all([import('./spans.js'), import('./otlp.js')]);
  return createTracing(options, startExport(options, exporters, variables));
}

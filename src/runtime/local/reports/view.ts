import type { TelemetryView } from '../../../telemetry/view.js';
import type { Session } from '../session.js';

/** What a file run shows at `--http`. There is no session while it starts. */
export function viewOf(
  current: () => Session | undefined,
  refusal: () => string | undefined,
  totals: Pick<TelemetryView, 'counters' | 'numbers' | 'alerts'>,
): TelemetryView {
  return {
    command: 'run',
    ...totals,
    rules: () => current()?.loaded.rules,
    placements() {
      const session = current();
      return session?.started ? session.engine.placements : undefined;
    },
    engines() {
      const session = current();
      return session?.started ? [{ engine: session.engine }] : [];
    },
    inputs: () =>
      current()?.inputs.all.map(({ name, isOpen, linesHandled, bytesRead }) => ({
        name,
        up: isOpen,
        events: linesHandled,
        bytes: bytesRead,
      })) ?? [],
    outputs: () => current()?.performer.outputs() ?? [],
    unhealthy: () => undefined,
    unready() {
      const session = current();
      if (!session) return refusal() ?? 'starting';
      return session.ending ? 'stopping' : undefined;
    },
  };
}

// Shows a running stream to the metrics, the probes and the status page.

import type { Counters } from '../../processor/counters.js';
import type { PipelineNumbers, RecentAlerts, TelemetryView, TimeAnomalies } from '../../telemetry/index.js';
import type { Application } from './application.js';
import type { StreamInstance } from './group/instance.js';
import type { RuleVersions } from './group/rule-versions.js';
import type { Inputs } from './input/inputs.js';
import type { StreamSettings } from './settings.js';

/** The parts of a run, which come into being as it starts. */
export interface StreamParts {
  readonly appId: string;
  readonly settings: StreamSettings;
  readonly counters: Counters;
  readonly numbers: PipelineNumbers;
  readonly alerts: RecentAlerts | undefined;
  readonly timeAnomalies: TimeAnomalies;
  readonly inputs: Inputs;
  readonly ruleVersions: RuleVersions;
  readonly read: Application['read'];
  instance: StreamInstance | undefined;
  stopping: boolean;
}

export function viewOf(parts: StreamParts): TelemetryView {
  const { appId, settings, counters, numbers, alerts, ruleVersions } = parts;
  const planned = () => ruleVersions.running ?? ruleVersions.newest;
  const silence = (instance: StreamInstance) => Date.now() - instance.group.lastContact;
  const cutOff = (instance: StreamInstance) => silence(instance) > settings.kafkaSessionTimeout * 1000;
  return {
    command: 'stream',
    appId,
    counters,
    numbers,
    alerts,
    timeAnomalies: parts.timeAnomalies,
    rules: () => planned()?.rules,
    placements: () => planned()?.plan.rules,
    engines: () =>
      parts.instance?.tasks.correlating.flatMap(({ stage, name }) =>
        stage ? { engine: stage.engine, partition: name.partition } : [],
      ) ?? [],
    partitions: () => parts.instance?.tasks.all.map((task) => task.view()) ?? [],
    inputs() {
      const topics = parts.instance?.topics;
      if (!topics) return [];
      return [...Object.keys(topics), ...parts.inputs.missingFrom(topics)].map((name) => ({
        name,
        up: Object.hasOwn(topics, name),
        ...(parts.read.get(name) ?? { events: 0, bytes: 0 }),
      }));
    },
    unhealthy() {
      const { instance } = parts;
      // While no broker answers, or commits wait for a quota, a restart would cure nothing.
      if (!instance || cutOff(instance) || instance.app.kafka.throttled()) return undefined;
      const stalled = instance.tasks.all.find((task) => task.stalledMs > settings.stallTimeout * 1000);
      return stalled && `${stalled.id} has made no progress for ${Math.round(stalled.stalledMs / 1000)} s`;
    },
    unready() {
      const { instance } = parts;
      if (parts.stopping) return 'stopping';
      const standbyReason = (instance ?? ruleVersions).standbyReason;
      if (standbyReason) return standbyReason;
      if (!instance?.assigned) return 'starting';
      if (cutOff(instance)) return `the brokers have not answered for ${Math.round(silence(instance) / 1000)} s`;
      const restoring = instance.tasks.all.find((task) => !task.running);
      return restoring && `restoring ${restoring.id}`;
    },
  };
}

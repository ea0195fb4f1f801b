import type { Counters } from '../../processor/counters.js';
import type { PipelineNumbers, RecentAlerts, Strays, TelemetryView } from '../../telemetry/index.js';
import type { Application } from './application.js';
import type { Member } from './group/member.js';
import type { Programs } from './group/programs.js';
import type { Inputs } from './input/inputs.js';
import type { StreamSettings } from './settings.js';

/** The parts of a run, which come into being as it starts. */
export interface Parts {
  readonly appId: string;
  readonly settings: StreamSettings;
  readonly counters: Counters;
  readonly numbers: PipelineNumbers;
  readonly alerts: RecentAlerts | undefined;
  readonly strays: Strays;
  readonly inputs: Inputs;
  readonly programs: Programs;
  readonly read: Application['read'];
  member: Member | undefined;
  stopping: boolean;
}

export function viewOf(parts: Parts): TelemetryView {
  const { appId, settings, counters, numbers, alerts, programs } = parts;
  const program = () => programs.running ?? programs.newest;
  const silence = (member: Member) => Date.now() - member.group.lastContact;
  const cutOff = (member: Member) => silence(member) > settings.kafkaSessionTimeout * 1000;
  return {
    command: 'stream',
    appId,
    counters,
    numbers,
    alerts,
    strays: parts.strays,
    rules: () => program()?.rules,
    placements: () => program()?.plan.rules,
    engines: () =>
      parts.member?.tasks.correlating.flatMap(({ stage, name }) =>
        stage ? { engine: stage.engine, partition: name.partition } : [],
      ) ?? [],
    partitions: () => parts.member?.tasks.all.map((task) => task.view()) ?? [],
    inputs() {
      const topics = parts.member?.topics;
      if (!topics) return [];
      return [...Object.keys(topics), ...parts.inputs.missingFrom(topics)].map((name) => ({
        name,
        up: Object.hasOwn(topics, name),
        ...(parts.read.get(name) ?? { events: 0, bytes: 0 }),
      }));
    },
    unhealthy() {
      const { member } = parts;
      // While no broker answers, or commits wait for a quota, a restart would cure nothing.
      if (!member || cutOff(member) || member.app.kafka.throttled()) return undefined;
      const stalled = member.tasks.all.find((task) => task.stalledMs > settings.stallTimeout * 1000);
      return stalled && `${stalled.id} has made no progress for ${Math.round(stalled.stalledMs / 1000)} s`;
    },
    unready() {
      const { member } = parts;
      if (parts.stopping) return 'stopping';
      const obstacle = (member ?? programs).obstacle;
      if (obstacle) return obstacle;
      if (!member?.assigned) return 'starting';
      if (cutOff(member)) return `the brokers have not answered for ${Math.round(silence(member) / 1000)} s`;
      const restoring = member.tasks.all.find((task) => !task.running);
      return restoring && `restoring ${restoring.id}`;
    },
  };
}

import type { Log } from '../../base/log.js';
import type { KafkaClient } from '../../kafka/index.js';
import type { Counters } from '../../processor/counters.js';
import type { EngineSettings } from '../../processor/settings.js';
import type { ActionRecord } from '../../sink/record.js';
import type { Format } from '../../source/formats/index.js';
import type { PipelineNumbers, RecentAlerts, TimeAnomalies, Tracing } from '../../telemetry/index.js';
import type { Clock } from './clock.js';
import type { Inputs } from './input/inputs.js';
import type { StreamSettings } from './settings.js';
import type { OwnTopics } from './topics.js';

export type RecordEncoder = (record: ActionRecord) => Buffer;

/** What all the tasks of one process share. */
export interface Application {
  readonly id: string;
  readonly settings: StreamSettings;
  readonly engine: Partial<EngineSettings>;
  readonly log: Log;
  readonly clock: Clock;
  readonly kafka: KafkaClient;
  readonly topics: OwnTopics;
  readonly inputs: Inputs;
  readonly format: Format;
  readonly encoders: { readonly actions: RecordEncoder; readonly events: RecordEncoder };
  readonly counters: Counters;
  readonly numbers: PipelineNumbers;
  readonly timeAnomalies: TimeAnomalies;
  readonly alerts: RecentAlerts | undefined;
  readonly tracing: Tracing | undefined;
  /** Records read, by topic. */
  readonly read: Map<string, { events: number; bytes: number }>;
  /** Large restores run one at a time. The next one waits for `last`. */
  readonly restores: { last: Promise<void> };
  /** The system time at which this process started. */
  readonly startedAt: number;
  /** For `--until-end`: where each input partition ended at the start. One that came later has no entry. */
  readonly ends: ReadonlyMap<string, number> | undefined;
}

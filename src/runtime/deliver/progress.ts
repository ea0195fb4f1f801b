import { SecantError } from '../../base/errors.js';
import type { PartitionOffset, TopicPartition } from '../../kafka/index.js';
import { PositionTracker } from '../../sink/outputs/position-tracker.js';
import { TargetPositions } from './target-positions.js';

const FORMAT = 1;
/** What brokers allow by default, less a margin. */
const LONGEST_METADATA = 4000;

type OffsetMetadata = Partial<Record<'format' | 'ahead' | 'targets', unknown>>;

function metadataOf({ metadata, topic }: PartitionOffset): OffsetMetadata {
  let stored: OffsetMetadata;
  try {
    stored = Object(JSON.parse(metadata ?? ''));
  } catch {
    // Kafka's own tools reset an offset with no metadata, and mean it for every output.
    return {};
  }
  if (Number(stored.format) > FORMAT) {
    throw new SecantError('state', `a newer version of Secant stored the delivery offsets of ${topic}`);
  }
  return stored;
}

/**
 * How far each destination has got in one partition. The committed offset is that of the slowest, so
 * that lag means what it says. The offset's metadata holds how far ahead of it the others are.
 */
export class DeliveryProgress {
  private readonly trackers = new Map<string, PositionTracker>();
  readonly targets: TargetPositions;
  /** The partition's end, when it was last seen. */
  stable = 0;
  /** Another process may hold the partition now. */
  revoked = false;
  /** Its offsets no longer mean the same records. What was read under it is still delivered. */
  superseded = false;
  committed = '';

  constructor(
    readonly at: TopicPartition,
    start: number,
    stored: PartitionOffset | undefined,
    destinations: readonly string[],
  ) {
    const metadata = stored ? metadataOf(stored) : {};
    const leads = new Map(Object.entries(Object(metadata.ahead)));
    this.targets = new TargetPositions(stored?.offset ?? start, metadata.targets);
    for (const name of destinations) {
      const lead = leads.get(name);
      const ahead = typeof lead === 'number' && Number.isSafeInteger(lead) && lead > 0 ? lead : 0;
      this.trackers.set(name, new PositionTracker((stored?.offset ?? start) + ahead));
    }
  }

  tracker(destination: string): PositionTracker {
    const tracker = this.trackers.get(destination);
    if (!tracker) throw new Error(`no tracker for ${destination}`);
    return tracker;
  }

  get settled(): number {
    return Math.min(...[...this.trackers.values()].map((tracker) => tracker.settled));
  }

  offset(): PartitionOffset {
    const offset = this.settled;
    const leads = [...this.trackers].map(([name, tracker]) => [name, tracker.settled - offset] as const);
    const ahead = leads.filter(([, lead]) => lead > 0);
    let targets = this.targets.stored(offset, this.tracker('').next);
    for (;;) {
      const metadata = JSON.stringify({ format: FORMAT, ahead: Object.fromEntries(ahead), targets });
      if (metadata.length <= LONGEST_METADATA) return { ...this.at, offset, metadata };
      // What is left out only repeats more after a restart.
      if (targets) targets = undefined;
      else ahead.pop();
    }
  }

  /** Gives what takes its place, in which no destination is past that offset. */
  rewound(to: number): DeliveryProgress {
    this.superseded = true;
    const next = new DeliveryProgress(this.at, to, undefined, [...this.trackers.keys()]);
    for (const [name, { settled }] of this.trackers) next.tracker(name).next = Math.min(settled, to);
    return next;
  }
}

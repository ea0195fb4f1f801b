import { SecantError } from '../../base/errors.js';
import type { PartitionOffset, TopicPartition } from '../../kafka/index.js';
import { Ledger } from '../../sink/outputs/parcel.js';

const FORMAT = 1;
/** What brokers allow by default, less a margin. */
const LONGEST_METADATA = 4000;

function leadsIn({ metadata, topic }: PartitionOffset): Map<string, unknown> {
  let stored: { format?: unknown; ahead?: unknown };
  try {
    stored = Object(JSON.parse(metadata ?? ''));
  } catch {
    // Kafka's own tools reset an offset with no metadata, and mean it for every output.
    return new Map();
  }
  if (Number(stored.format) > FORMAT) {
    throw new SecantError('state', `a newer version of Secant stored the delivery offsets of ${topic}`);
  }
  return new Map(Object.entries(Object(stored.ahead)));
}

/**
 * How far each destination has got in one partition. The committed offset is that of the slowest, so
 * that lag means what it says. The offset's metadata holds how far ahead of it the others are.
 */
export class Progress {
  private readonly ledgers = new Map<string, Ledger>();
  /** The partition's end, when it was last seen. */
  stable = 0;
  /** Another process may hold the partition now. */
  revoked = false;
  committed = '';

  constructor(
    readonly at: TopicPartition,
    start: number,
    stored: PartitionOffset | undefined,
    destinations: readonly string[],
  ) {
    const leads = stored ? leadsIn(stored) : new Map<string, unknown>();
    for (const name of destinations) {
      const lead = leads.get(name);
      const ahead = typeof lead === 'number' && Number.isSafeInteger(lead) && lead > 0 ? lead : 0;
      this.ledgers.set(name, new Ledger((stored?.offset ?? start) + ahead));
    }
  }

  ledger(destination: string): Ledger {
    const ledger = this.ledgers.get(destination);
    if (!ledger) throw new Error(`no ledger for ${destination}`);
    return ledger;
  }

  get settled(): number {
    return Math.min(...[...this.ledgers.values()].map((ledger) => ledger.settled));
  }

  offset(): PartitionOffset {
    const offset = this.settled;
    const leads = [...this.ledgers].map(([name, ledger]) => [name, ledger.settled - offset] as const);
    const ahead = leads.filter(([, lead]) => lead > 0);
    for (;;) {
      const metadata = JSON.stringify({ format: FORMAT, ahead: Object.fromEntries(ahead) });
      if (metadata.length <= LONGEST_METADATA) return { ...this.at, offset, metadata };
      // An output that is left out only repeats more after a restart.
      ahead.pop();
    }
  }
}

/** A broker answers several times a second, so a longer gap is taken for an outage. */
const OUTAGE_MS = 1250;
/** The longest wait for the next producer to come back. Kafka's clients pause for up to 10 s between attempts. */
export const LONGEST_HOLD_MS = 15_000;
const MOST_OUTAGES = 12;

/** The watermark before it, and how much longer the producers have to come back from it. */
type Outage = [watermark: number, left: number];

export interface RecoveryState {
  readonly outages: readonly Readonly<Outage>[];
  /** `holdMs`, under the key that committed offsets have for it. */
  readonly patience: number;
  readonly until: number;
  readonly unheld: number;
}

/**
 * Holds a partition's watermark back after an outage. The producers were cut off too, and each sends its backlog when
 * its own next retry is due.
 *
 * Each outage has its own allowance, which runs down only while the brokers answer. So a string of outages, or a pod
 * that keeps crashing, makes time lag but cannot stop it. Times are in ms.
 */
export class Recovery {
  /** Oldest first. */
  private outages: Outage[];
  /** How long time holds after the outage, and after each record that it had held back. */
  private holdMs: number;
  /** Time holds until all that arrived by this system time has been read. */
  private until: number;
  /** What the watermark would be with no hold. */
  private unheld: number;

  /** `lastAnswer` is when the partition was last known to be in reach; undefined if nothing can have been missed. */
  constructor(
    private readonly allowance: number,
    public lastAnswer: number | undefined,
    saved: RecoveryState | undefined,
  ) {
    this.outages = saved?.outages.map(([watermark, left]) => [watermark, left]) ?? [];
    this.holdMs = saved?.patience ?? 0;
    this.until = saved?.until ?? 0;
    this.unheld = saved?.unheld ?? 0;
  }

  get holding(): boolean {
    return this.outages.length > 0;
  }

  /** Notes an answer from the partition's broker. `usualGap` is how long such answers take beyond a fetch. */
  answered(now: number, usualGap = 0): void {
    const gap = now - (this.lastAnswer ?? now);
    this.lastAnswer = now;
    for (const outage of this.outages) outage[1] -= Math.min(gap, OUTAGE_MS + usualGap);
    if (this.holding) this.outages = this.outages.filter(([, left]) => left > 0);
    // A client that has tried for some time waits about as long again.
    if (gap > OUTAGE_MS + usualGap) this.begin(now, Math.min(LONGEST_HOLD_MS, 2 * gap));
  }

  begin(now: number, holdMs: number): void {
    this.holdMs = this.holding ? Math.max(this.holdMs, holdMs) : holdMs;
    this.until = now + this.holdMs;
    const left = Math.max(this.allowance, holdMs);
    const last = this.outages.length === MOST_OUTAGES ? this.outages.pop() : undefined;
    this.outages.push([last?.[0] ?? this.unheld, left]);
  }

  /** A record that was held back had arrived by then, so more may follow. */
  extend(arrival: number): void {
    this.until = Math.max(this.until, arrival + this.holdMs);
  }

  /** The most of that watermark that may be given, now that all which arrived by `readThrough` has been read. */
  limit(watermark: number, readThrough: number): number {
    this.unheld = Math.max(this.unheld, watermark);
    if (this.holding && readThrough >= this.until) this.outages = [];
    return Math.min(watermark, this.outages[0]?.[0] ?? watermark);
  }

  save(): RecoveryState | undefined {
    const outages = this.outages.map(([watermark, left]) => [watermark, Math.round(left)] as const);
    return this.holding ? { outages, patience: this.holdMs, until: this.until, unheld: this.unheld } : undefined;
  }
}

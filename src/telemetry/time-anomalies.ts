import { Level, type Log } from '../base/log.js';
import { type Bytes, detach, fromBytes } from '../base/text.js';

/** The last record of one source that was off time in one way. */
export interface AnomalyEntry {
  /** `topic/partition`. */
  readonly input: string;
  readonly key: Bytes | null;
  readonly kind: 'late' | 'behind' | 'too_far_behind' | 'ahead' | 'wrong' | 'unstamped';
  offset: number;
  /** How far off it was. */
  seconds: number;
  cause?: string | undefined;
  count: number;
  /** The system time, in seconds. */
  at: number;
}

type Report = Pick<AnomalyEntry, 'key' | 'kind' | 'offset' | 'seconds' | 'cause'>;

const MOST_ENTRIES = 100;
const LONGEST_KEY = 100;
/** Each source is logged once in this time, and a fleet of them no more than so many times in all. */
const LOG_INTERVAL_MS = 60_000;
const MOST_LINES = 10;

const MESSAGES: Readonly<Record<AnomalyEntry['kind'], (off: string) => string>> = {
  late: (off) => `came ${off} late, so alerts near it may be wrong; mend its shipper or clock, or raise --grace`,
  behind: (off) => `came ${off} after its time, so rules with state now wait that long; check its shipper and clock`,
  too_far_behind: (off) => `came ${off} after its time, and nothing waits that long (--max-delay)`,
  ahead: (off) => `is dated ${off} ahead, so it takes the time at which it arrived; check its producer's clock`,
  wrong: (off) => `has a time that is ${off} off, so it takes the time at which it arrived`,
  unstamped: () => 'has no time, so it takes the time at which it arrived',
};

function spell(seconds: number): string {
  if (seconds < 7200) return `${Number(seconds.toFixed(1))} s`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} hours`;
  return seconds < 63e6 ? `${Math.round(seconds / 86_400)} days` : `${Math.round(seconds / 31_557_600)} years`;
}

/** Tells an operator which sources are off time: in the log, on the status page and in a metric. */
export class TimeAnomalies {
  readonly lateByInput = new Map<string, number>();
  /** The least recently added first. */
  private readonly entries = new Map<string, AnomalyEntry & { loggedAt: number }>();
  private lines = { since: 0, byKind: new Map<string, number>() };

  constructor(
    private readonly log: Log,
    private readonly now: () => number,
  ) {}

  /** A series that starts at 0 shows its first rise. */
  expect(inputs: readonly string[]): void {
    for (const input of inputs) this.lateByInput.set(input, this.lateByInput.get(input) ?? 0);
  }

  late(input: string, { key, offset, seconds }: { key: Bytes | undefined; offset: number; seconds: number }): void {
    this.lateByInput.set(input, (this.lateByInput.get(input) ?? 0) + 1);
    this.add(input, { kind: 'late', key: key ?? null, offset, seconds });
  }

  add(input: string, { kind, key: whole, offset, seconds, cause }: Report): void {
    const now = this.now();
    const key = whole?.slice(0, LONGEST_KEY) ?? null;
    const name = `${input} ${kind} ${key}`;
    let entry = this.entries.get(name);
    if (!entry) {
      if (this.entries.size >= MOST_ENTRIES) this.dropOldest();
      entry = { input, key: key && detach(key), kind, offset, seconds, count: 0, at: 0, loggedAt: -Infinity };
      this.entries.set(detach(name), entry);
    }
    entry.count++;
    entry.offset = offset;
    entry.seconds = seconds;
    entry.cause = cause;
    entry.at = Math.floor(now / 1000);
    if (now - entry.loggedAt < LOG_INTERVAL_MS || !this.mayLog(kind, now)) return;
    entry.loggedAt = now;
    this.tell(entry);
  }

  newestFirst(): AnomalyEntry[] {
    return Array.from(this.entries.values(), ({ loggedAt: _, ...entry }) => entry).sort((a, b) => b.at - a.at);
  }

  private dropOldest(): void {
    for (const oldest of this.entries.keys()) return void this.entries.delete(oldest);
  }

  private mayLog(kind: string, now: number): boolean {
    if (now - this.lines.since >= LOG_INTERVAL_MS) this.lines = { since: now, byKind: new Map() };
    const lines = this.lines.byKind.get(kind) ?? 0;
    this.lines.byKind.set(kind, lines + 1);
    return lines < MOST_LINES;
  }

  private tell({ input, key, kind, offset, seconds, cause, count }: AnomalyEntry): void {
    const shown = key === null ? undefined : fromBytes(key);
    const record = `${input}: the record at offset ${offset}, with ${shown === undefined ? 'no key' : `the key ${JSON.stringify(shown)}`},`;
    const message = `${record} ${MESSAGES[kind](spell(seconds))}${cause ? `: ${cause}` : ''}`;
    this.log(kind === 'behind' ? Level.notice : Level.warning, message, {
      input,
      key: shown ?? '',
      kind,
      seconds,
      count,
    });
  }
}

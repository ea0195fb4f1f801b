/** An event as an operation keeps it: its second, and then plain JSON. */
export type LogEntry = [time: number, ...unknown[]];

export interface SavedLog {
  /** The numbers of its full pages run from `first` up to, but not including, `next`. */
  readonly first: number;
  readonly next: number;
  /** Entries before this second have been dropped, though a page may still hold them. */
  readonly from?: number | undefined;
  /** The entries that fill no page yet. */
  readonly open: LogEntry[];
}

type WritePage = (page: number, json: string | null) => void;

const PAGE = 32;

/**
 * The events in an operation's window, in order of time.
 *
 * They are saved in pages, in the order in which they came. A full page is written once and deleted once, so a commit
 * costs the same however many events the window holds.
 */
export class EventLog<Entry extends LogEntry = LogEntry> {
  /** The log holds every event from this second on that it was given. */
  from = Number.NEGATIVE_INFINITY;
  /** Those before `head` are gone. */
  private byTime: Entry[] = [];
  private head = 0;
  private pages: Entry[][] = [];
  private first = 0;
  private open: Entry[] = [];
  /** The pages that the last save has left in the store. */
  private storedFirst = 0;
  private storedNext = 0;

  static load({ first, next, from = -Infinity, open }: SavedLog, readPage: (page: number) => LogEntry[]): EventLog {
    const log = new EventLog();
    log.from = from;
    log.first = log.storedFirst = first;
    log.storedNext = next;
    log.pages = Array.from({ length: next - first }, (_, index) => readPage(first + index));
    log.open = open;
    log.byTime = [...log.pages.flat(), ...open].filter(([time]) => time >= from).sort(([a], [b]) => a - b);
    return log;
  }

  get size(): number {
    return this.byTime.length - this.head;
  }

  /** The second of the first entry; undefined if there is none. */
  get oldest(): number | undefined {
    return this.byTime[this.head]?.[0];
  }

  get newest(): number | undefined {
    return this.size > 0 ? this.byTime.at(-1)?.[0] : undefined;
  }

  /** The last entry, if it is of that second and may still be changed in place. */
  changeable(time: number): Entry | undefined {
    const entry = this.open.at(-1);
    return entry?.[0] === time ? entry : undefined;
  }

  entries(): Entry[] {
    return this.byTime.slice(this.head);
  }

  /** It goes after the entries of its own second. False if it is earlier than another, or than some that were dropped. */
  add(entry: Entry): boolean {
    const [time] = entry;
    const isBeforeDropped = time < this.from;
    // Pages may hold dropped entries as old as this one, which must not come back with it.
    if (isBeforeDropped) this.replace(this.entries());
    if (this.open.length >= PAGE) {
      this.pages.push(this.open);
      this.open = [];
    }
    this.open.push(entry);
    const { byTime } = this;
    let at = byTime.length;
    while (at > this.head && (byTime[at - 1] as Entry)[0] > time) at--;
    const isLast = at === byTime.length;
    if (isLast) byTime.push(entry);
    else byTime.splice(at, 0, entry);
    return isLast && !isBeforeDropped;
  }

  dropBefore(time: number, onDrop?: (entry: Entry) => void): void {
    if (!((this.oldest ?? time) < time)) return;
    this.from = time;
    while ((this.oldest ?? time) < time) {
      const entry = this.byTime[this.head++] as Entry;
      onDrop?.(entry);
    }
    if (this.head > this.size) [this.byTime, this.head] = [this.entries(), 0];
    while (this.pages[0]?.every(([second]) => second < time)) {
      this.pages.shift();
      this.first++;
    }
    this.open = this.open.filter(([second]) => second >= time);
  }

  replace(entries: readonly Entry[]): void {
    this.first += this.pages.length;
    this.from = Number.NEGATIVE_INFINITY;
    [this.pages, this.open, this.byTime, this.head] = [[], [], [], 0];
    for (const entry of entries) this.add(entry);
  }

  save(): SavedLog {
    const { first, from, open } = this;
    return { first, next: first + this.pages.length, from: Number.isFinite(from) ? from : undefined, open };
  }

  writeAllPages(write: WritePage): void {
    for (const [index, page] of this.pages.entries()) write(this.first + index, JSON.stringify(page));
  }

  /** Brings the store up to date. `isStored` is false if it has nothing of this log yet. */
  writeChangedPages(write: WritePage, isStored: boolean): void {
    const { first, pages } = this;
    if (!isStored) this.storedFirst = this.storedNext = first;
    for (let page = this.storedFirst; page < Math.min(first, this.storedNext); page++) write(page, null);
    for (let page = Math.max(first, this.storedNext); page < first + pages.length; page++)
      write(page, JSON.stringify(pages[page - first]));
    this.storedFirst = first;
    this.storedNext = first + pages.length;
  }

  deletePages(write: WritePage): void {
    for (let page = this.storedFirst; page < this.storedNext; page++) write(page, null);
  }
}

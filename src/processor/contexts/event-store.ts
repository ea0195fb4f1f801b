import type { Bytes } from '../../base/text.js';
import type { SavedPage } from '../state/format.js';

export type Entry = readonly [time: number, text: Bytes];

/** A long store is saved in pages, so that one more line does not rewrite it. */
const PAGE = 32;

/** A context's lines. Entries keep their place, a whole number that may be negative, for as long as they stay. */
export class EventStore {
  private readonly entries = new Map<number, Entry>();
  private first = 0;
  private readonly changedPages: Set<number> | undefined;

  constructor(durable: boolean) {
    this.changedPages = durable ? new Set() : undefined;
  }

  get size(): number {
    return this.entries.size;
  }

  all(): Entry[] {
    return this.range(this.first, this.first + this.size);
  }

  texts(): Bytes[] {
    return this.all().map(([, text]) => text);
  }

  push(entry: Entry): void {
    this.put(this.first + this.size, entry);
  }

  unshift(entry: Entry): void {
    this.put(--this.first, entry);
  }

  pop(): Entry | undefined {
    return this.size > 0 ? this.remove(this.first + this.size - 1) : undefined;
  }

  shift(): Entry | undefined {
    return this.size > 0 ? this.remove(this.first++) : undefined;
  }

  clear(): void {
    while (this.size > 0) this.shift();
  }

  /** Pages must come in order. */
  load({ first, entries }: SavedPage, changed: boolean): void {
    if (this.size === 0) this.first = first;
    for (const entry of entries) this.push(entry);
    if (!changed) this.changedPages?.clear();
  }

  save(prefix: string, write: (key: string, value: string | null) => void, all: boolean): void {
    const end = this.first + this.size;
    const pages = all ? new Set([...this.entries.keys()].map((place) => Math.floor(place / PAGE))) : this.changedPages;
    for (const page of pages ?? []) {
      const first = Math.max(this.first, page * PAGE);
      const entries = this.range(first, Math.min(end, (page + 1) * PAGE));
      write(prefix + page, entries.length > 0 ? JSON.stringify({ first, entries } satisfies SavedPage) : null);
    }
    if (!all) this.changedPages?.clear();
  }

  private range(from: number, to: number): Entry[] {
    return Array.from({ length: Math.max(0, to - from) }, (_, index) => this.entries.get(from + index) as Entry);
  }

  private put(place: number, entry: Entry): void {
    this.entries.set(place, entry);
    this.changedPages?.add(Math.floor(place / PAGE));
  }

  private remove(place: number): Entry | undefined {
    const entry = this.entries.get(place);
    this.entries.delete(place);
    this.changedPages?.add(Math.floor(place / PAGE));
    return entry;
  }
}

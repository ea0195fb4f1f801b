import { randomBytes } from 'node:crypto';
import { fingerprint } from '../../base/hash.js';
import { type Bytes, EMPTY } from '../../base/text.js';
import type { Effect } from '../../processor/effect.js';
import type { Cause } from '../../sink/record.js';
import type { Input } from '../../source/input.js';
import { createTimestampReader, type TimestampReader } from '../../source/timestamps/index.js';
import type { RunSettings } from './settings.js';

/** What the engine is handling: an input's last line, the timers, or an event that no input holds. */
export type Handling = Input | 'timers' | 'internal' | 'child';

/** What a run hands on to the next one in its state folder. It is stored, so its fields are a format. */
export interface SavedCauses {
  /** The name of the first run on this state. */
  readonly origin: string;
  /** How many events of each kind have caused something. */
  readonly counts: Readonly<Record<'internal' | 'child' | 'pipe', number>>;
}

/**
 * Names the cause of each effect of a file run, for the record's ID. Two events never get the same name, and an event
 * that is handled again, in a replay or after a crash, gets the name that it had wherever that can be known.
 */
export class Causes {
  private readonly settings: RunSettings;
  /** Tells this run from any other. A replay has no name, since it must give the IDs of the one before it. */
  private readonly run: string;
  private origin: string;
  private counts = { internal: 0, child: 0, pipe: 0 };
  private readonly pipes = new WeakMap<Input, number>();
  private readTime: TimestampReader | undefined;
  private last: { handling: Handling; at: number; cause: Cause } | undefined;

  constructor(settings: RunSettings) {
    const isReplay = settings.clock === 'event' && !settings.tail;
    this.settings = settings;
    this.run = this.origin = isReplay ? '' : `run@${Date.now()}-${randomBytes(4).toString('hex')}`;
  }

  save(): SavedCauses {
    return { origin: this.origin, counts: this.counts };
  }

  restore({ origin, counts }: SavedCauses): void {
    this.origin = origin || this.run;
    this.counts = { ...counts };
  }

  of(handling: Handling, effect: Effect): Cause {
    if (handling === 'timers') return this.ofTimer(effect);
    // A record maker counts equal actions only for as long as their cause stays the same, so no cause may come back.
    const at = typeof handling === 'object' ? handling.line : effect.time;
    if (this.last?.handling !== handling || this.last.at !== at) {
      this.last = {
        handling,
        at,
        cause: typeof handling === 'object' ? this.ofLine(handling, effect) : this.ofOther(handling),
      };
    }
    return this.last.cause;
  }

  /** Saved timers fire again after a crash. On the event clock, the record's text and time say enough. */
  private ofTimer({ origin }: Effect): Cause {
    const [, file, line] = /^(.*):(\d+)$/s.exec(origin ?? '') ?? [];
    const place = file === undefined ? {} : { file, line: Number(line) };
    return { ...place, ...(this.settings.clock === 'wall' && { generation: this.origin }), timer: true };
  }

  private ofOther(kind: 'internal' | 'child'): Cause {
    return { internal: kind, generation: `${this.run}#${++this.counts[kind]}` };
  }

  /** A file that is written anew keeps its inode, and its lines have the same numbers, so their text counts too. */
  private ofLine(input: Input, { time }: Effect): Cause {
    const text = input.events[input.next - 1]?.line ?? EMPTY;
    const parts = [input.generation ?? this.ofPipe(input), fingerprint(text)];
    if (this.settings.clock === 'event') parts.push(String(time));
    else if (input.modified !== undefined && !this.hasTimestamp(text)) parts.push(String(input.modified));
    return { file: input.name, line: input.line, generation: parts.join('/') };
  }

  /** A pipe has no position, and its lines are counted from 1 each time that it is opened. */
  private ofPipe(input: Input): string {
    if (!this.pipes.has(input)) this.pipes.set(input, ++this.counts.pipe);
    return `${this.run}#${this.pipes.get(input)}`;
  }

  private hasTimestamp(line: Bytes): boolean {
    this.readTime ??= createTimestampReader(this.settings);
    return this.readTime(line) !== undefined;
  }
}

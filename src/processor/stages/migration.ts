import { fromBytes, toBytes } from '../../base/text.js';
import type { Engine } from '../engine.js';
import type { ReorderBuffer } from './reorder-buffer.js';
import { encodeRecord, type HandoverStep } from './shuffle-format.js';
import type { StageHost } from './stage.js';

const HEADER_ROOM = 1024;

interface Standing {
  readonly epoch: number;
  readonly plan: string;
  /** It has sent away all the state that this plan puts elsewhere. */
  readonly done: boolean;
}

interface Message {
  readonly offset: number;
  readonly step: HandoverStep;
  readonly text: string;
}

export interface HandoverState {
  readonly running: boolean;
  /** By partition, this one included. */
  readonly standings: readonly (Standing | null)[];
}

export interface HandoverOptions {
  readonly partition: number;
  readonly partitions: number;
  readonly recordBytes: number;
  readonly engine: Engine;
  readonly buffer: ReorderBuffer;
  readonly host: StageHost;
}

/**
 * Moves state between partitions when the rules change, in two rounds that no event is handled in.
 *
 * 1. Each partition says `stop`, with an epoch and its plan. One that hears of a later epoch joins it.
 * 2. Once all have stopped at one epoch and plan, no state is on its way anywhere. Each then sends away what belongs
 *    elsewhere, in the commit that deletes it, and says `done`. It goes on when all have.
 *
 * Each step is committed with the records that caused it, so a crash or another change of rules may come at any point.
 */
export class Handover {
  running: boolean;
  private readonly standings: (Standing | null)[];
  /** By offset. Parcels are of use only once all are in, and the state that they carry must fit in memory anyway. */
  private readonly messages = new Map<number, Message>();

  constructor(
    private readonly options: HandoverOptions,
    saved: HandoverState | undefined,
  ) {
    this.running = saved?.running ?? false;
    this.standings = Array.from({ length: options.partitions }, (_, i) => saved?.standings[i] ?? null);
  }

  private get own(): Standing | null {
    return this.standings[this.options.partition] ?? null;
  }

  get epoch(): number {
    return this.own?.epoch ?? 0;
  }

  /** Takes a step of another partition, new or read again. */
  receive(message: Message): void {
    const { buffer } = this.options;
    if (buffer.isRepeat(message.offset) && !buffer.isPinned(message.offset)) return;
    buffer.pin(message.offset);
    this.messages.set(message.offset, message);
  }

  /** Starts a handover unless this is the plan already. */
  use(plan: string): void {
    if (this.own?.plan !== plan) this.stop(this.latestEpoch() + 1, plan);
  }

  /** Acts on what the others have said. True if that has just ended the handover. */
  step(): boolean {
    for (const message of this.messages.values()) if (message.step.step !== 'parcel') this.hear(message);
    const { epoch, plan } = this.own as Standing;
    if (this.latestEpoch() > epoch) this.stop(this.latestEpoch(), plan);
    const own = this.own as Standing;
    if (this.running || !this.standings.every((other) => other?.epoch === own.epoch && other.plan === own.plan)) {
      return false;
    }
    if (!own.done) this.release(own);
    this.running = this.standings.every((other) => other?.done);
    return this.running;
  }

  save(): HandoverState {
    return { running: this.running, standings: this.standings };
  }

  private latestEpoch(): number {
    return Math.max(0, ...this.standings.map((standing) => standing?.epoch ?? 0));
  }

  private hear({ offset, step: { from, epoch, plan, step } }: Message): void {
    const { engine, buffer } = this.options;
    const parts = [...this.messages.values()].filter((part) => part.step.from === from && part.offset <= offset);
    const lines = fromBytes(parts.map(({ text }) => text).join(''))
      .split('\n')
      .filter(Boolean);
    if (lines.length > 0) engine.adopt(lines.map((line) => JSON.parse(line) as [string, string]));
    if (from < this.standings.length) this.standings[from] = { epoch, plan, done: step === 'done' };
    for (const part of parts) {
      this.messages.delete(part.offset);
      buffer.unpin(part.offset);
    }
  }

  private stop(epoch: number, plan: string): void {
    this.running = false;
    this.standings[this.options.partition] = { epoch, plan, done: false };
    for (const to of this.others()) this.say(to, 'stop', '');
  }

  private release(own: Standing): void {
    const room = this.options.recordBytes - HEADER_ROOM;
    const texts = this.standings.map(() => '');
    for (const [to, key, value] of this.options.engine.release()) {
      let text = `${texts[to]}${toBytes(JSON.stringify([key, value]))}\n`;
      for (; text.length > room; text = text.slice(room)) this.say(to, 'parcel', text.slice(0, room));
      texts[to] = text;
    }
    this.standings[this.options.partition] = { ...own, done: true };
    for (const to of this.others()) this.say(to, 'done', texts[to] ?? '');
  }

  private others(): number[] {
    return [...this.standings.keys()].filter((partition) => partition !== this.options.partition);
  }

  private say(to: number, step: HandoverStep['step'], text: string): void {
    const { epoch, plan } = this.own as Standing;
    const header: HandoverStep = { kind: 'handover', from: this.options.partition, epoch, plan, step };
    this.options.host.shuffle(to, encodeRecord(header, Buffer.from(text, 'latin1')));
  }
}

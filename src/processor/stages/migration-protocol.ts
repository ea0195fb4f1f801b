import { type Bytes, bytes, EMPTY, fromBytes, joinBytes, toBytes } from '../../base/text.js';
import type { Engine } from '../engine.js';
import type { ReorderBuffer } from './reorder-buffer.js';
import { encodeRecord, HEADER_ROOM, type MigrationStep } from './shuffle-format.js';
import type { StageHost } from './stage.js';

/** How far one partition has come. It is stored, so its keys are part of the format. */
interface PartitionStatus {
  readonly epoch: number;
  readonly plan: string;
  /** It has sent away all the state that this plan puts elsewhere. */
  readonly done: boolean;
}

interface Message {
  readonly offset: number;
  readonly step: MigrationStep;
  readonly text: Bytes;
}

export interface MigrationState {
  readonly complete: boolean;
  /** By partition, this one included. */
  readonly statuses: readonly (PartitionStatus | null)[];
}

export interface MigrationOptions {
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
export class MigrationProtocol {
  /** No migration is in progress, so events may be handled. */
  complete: boolean;
  private readonly statuses: (PartitionStatus | null)[];
  /** By offset. Chunks are of use only once all are in, and the state that they carry must fit in memory anyway. */
  private readonly messages = new Map<number, Message>();

  constructor(
    private readonly options: MigrationOptions,
    saved: MigrationState | undefined,
  ) {
    this.complete = saved?.complete ?? false;
    this.statuses = Array.from({ length: options.partitions }, (_, i) => saved?.statuses[i] ?? null);
  }

  private get own(): PartitionStatus | null {
    return this.statuses[this.options.partition] ?? null;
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

  /** Starts a migration unless this is the plan already. */
  startFor(plan: string): void {
    if (this.own?.plan !== plan) this.stop(this.latestEpoch() + 1, plan);
  }

  /** Acts on what the other partitions have sent. True if that has just completed the migration. */
  step(): boolean {
    for (const message of this.messages.values()) if (message.step.step !== 'chunk') this.applyStep(message);
    const { epoch, plan } = this.own as PartitionStatus;
    if (this.latestEpoch() > epoch) this.stop(this.latestEpoch(), plan);
    const own = this.own as PartitionStatus;
    if (this.complete || !this.statuses.every((other) => other?.epoch === own.epoch && other.plan === own.plan)) {
      return false;
    }
    if (!own.done) this.release(own);
    this.complete = this.statuses.every((other) => other?.done);
    return this.complete;
  }

  save(): MigrationState {
    return { complete: this.complete, statuses: this.statuses };
  }

  private latestEpoch(): number {
    return Math.max(0, ...this.statuses.map((status) => status?.epoch ?? 0));
  }

  /** Applies a `stop` or a `done`, and takes in the state that came with it and in the chunks before it. */
  private applyStep({ offset, step: { from, epoch, plan, step } }: Message): void {
    const { engine, buffer } = this.options;
    const parts = [...this.messages.values()].filter((part) => part.step.from === from && part.offset <= offset);
    const lines = fromBytes(joinBytes(parts.map(({ text }) => text)))
      .split('\n')
      .filter(Boolean);
    if (lines.length > 0) engine.adopt(lines.map((line) => JSON.parse(line) as [string, string]));
    if (from < this.statuses.length) this.statuses[from] = { epoch, plan, done: step === 'done' };
    for (const part of parts) {
      this.messages.delete(part.offset);
      buffer.unpin(part.offset);
    }
  }

  private stop(epoch: number, plan: string): void {
    this.complete = false;
    this.statuses[this.options.partition] = { epoch, plan, done: false };
    for (const to of this.others()) this.send(to, 'stop', EMPTY);
  }

  private release(own: PartitionStatus): void {
    const room = this.options.recordBytes - HEADER_ROOM;
    const texts = this.statuses.map(() => EMPTY);
    for (const [to, key, value] of this.options.engine.release()) {
      let text = bytes`${texts[to] ?? EMPTY}${toBytes(JSON.stringify([key, value]))}\n`;
      for (; text.length > room; text = text.slice(room)) this.send(to, 'chunk', text.slice(0, room));
      texts[to] = text;
    }
    this.statuses[this.options.partition] = { ...own, done: true };
    for (const to of this.others()) this.send(to, 'done', texts[to] ?? EMPTY);
  }

  private others(): number[] {
    return [...this.statuses.keys()].filter((partition) => partition !== this.options.partition);
  }

  private send(to: number, step: MigrationStep['step'], text: Bytes): void {
    const { epoch, plan } = this.own as PartitionStatus;
    const header: MigrationStep = { kind: 'migration', from: this.options.partition, epoch, plan, step };
    this.options.host.shuffle(to, encodeRecord(header, Buffer.from(text, 'latin1')));
  }
}

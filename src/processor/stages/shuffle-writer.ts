import { EMPTY, joinBytes } from '../../base/text.js';
import type { RoutedEvent } from '../routing/routed-event.js';
import { EventPacker, packedSize } from './event-packer.js';
import { type EventMetadata, HEADER_ROOM, type Header, type Packed } from './shuffle-format.js';
import type { StageHost } from './stage.js';

/** Large enough that Kafka's cost for each record does not show, and small enough to leave a reader a choice. */
const FULL_RECORD = 100_000;

const textBytesOf = ({ note, key }: EventMetadata) => note.length + (key?.length ?? 0);

/** The stage that writes. */
export interface ShuffleSender {
  header(packed: Packed, isLast: boolean): Header;
  origin(): string | undefined;
}

/** Collects what the engine routes while it handles one event, and packs it for the partitions that own the state. */
export class ShuffleWriter {
  /** How many routed events it has sent, for a metric to take. */
  sent = 0;
  private readonly packers: EventPacker[];
  private readonly routedEvents: RoutedEvent[] = [];
  private readonly targets: number[] = [];
  /** For each partition, the number of the last event that went there. */
  private readonly lastEvent: Float64Array;
  private event = 0;
  private count = 0;
  private readonly room: number;

  constructor(
    partitions: number,
    recordBytes: number,
    private readonly host: StageHost,
    private readonly sender: ShuffleSender,
  ) {
    this.packers = Array.from({ length: partitions }, () => new EventPacker());
    this.lastEvent = new Float64Array(partitions);
    this.room = recordBytes - HEADER_ROOM;
  }

  /** Whether `close` has anything to do. */
  get open(): boolean {
    return this.count > 0;
  }

  get holding(): boolean {
    return this.packers.some((packer) => packer.events > 0);
  }

  readonly send = (partition: number, routed: RoutedEvent): void => {
    this.targets[this.count] = partition;
    this.routedEvents[this.count++] = routed;
  };

  /**
   * Ends an event. All that it routed to one partition stays in one record, since that partition must see it at once.
   */
  close(metadata: EventMetadata): void {
    const count = this.count;
    this.count = 0;
    const event = ++this.event;
    let size = textBytesOf(metadata);
    for (let i = 0; i < count; i++) size += packedSize(this.routedEvents[i] as RoutedEvent);
    if (size > this.room) {
      this.closeLarge(count, metadata);
      return;
    }
    for (let i = 0; i < count; i++) {
      const partition = this.targets[i] as number;
      const packer = this.packers[partition] as EventPacker;
      if (this.lastEvent[partition] === event) packer.add(this.routedEvents[i] as RoutedEvent);
      else {
        this.lastEvent[partition] = event;
        if (packer.bytes > FULL_RECORD || packer.bytes + size > this.room) this.flushOne(partition);
        packer.start(metadata, this.routedEvents[i] as RoutedEvent);
      }
    }
    this.sent += count;
  }

  /** Sends what is packed. With `everywhere`, partitions that have no events get the header alone. */
  flush(everywhere: boolean): void {
    this.packers.forEach((packer, partition) => {
      if (everywhere || packer.events > 0) this.flushOne(partition);
    });
  }

  /**
   * For an event too large for one record, as with a long chain of synthetic events: it goes as several in a row. Only
   * a single match that fits no record is refused.
   */
  private closeLarge(count: number, metadata: EventMetadata): void {
    const started = new Set<number>();
    for (let i = 0; i < count; i++) {
      const [partition, routed] = [this.targets[i] as number, this.routedEvents[i] as RoutedEvent];
      const packer = this.packers[partition] as EventPacker;
      const size = packedSize(routed) + textBytesOf(metadata);
      if (size > this.room) {
        const reason = `the event takes ${size} bytes with its variables, and a shuffle record holds ${this.room}`;
        const value =
          routed.line ||
          joinBytes(
            routed.values.map((each) => each ?? EMPTY),
            ' ',
          );
        this.host.deadLetter({ kind: 'oversized', reason, origin: this.sender.origin(), rule: routed.rule, value });
        continue;
      }
      if (packer.bytes + size > this.room) this.flushOne(partition);
      if (started.has(partition) && packer.events > 0) packer.add(routed);
      else packer.start(metadata, routed);
      started.add(partition);
      this.sent++;
    }
    this.routedEvents.length = 0;
  }

  private flushOne(partition: number): void {
    const records = (this.packers[partition] as EventPacker).take(this.sender.header);
    for (const record of records) this.host.shuffle(partition, record);
  }
}

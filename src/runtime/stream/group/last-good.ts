// The rules that the application ran last, as one record in the state topic, or a few. See docs/formats.md.

import { gunzipSync, gzipSync } from 'node:zlib';
import { messageOf, SecantError } from '../../../base/errors.js';
import { fingerprint } from '../../../base/hash.js';
import { Level, type Log } from '../../../base/log.js';
import { bytes } from '../../../base/text.js';
import type { KafkaClient, RecordCursor, TopicPartition } from '../../../kafka/index.js';
import type { RuleSource, SourcePlace } from '../../../rules/model.js';
import type { Baseline } from '../../reload/rule-snapshot.js';
import { readSource } from '../../rule-files.js';

const KEY = bytes`r/version`;
/** The only trace of its rules that a release which wrote no such record has left. */
const FORMAT_1_STAGE = 'c/e stage';
const MOST_TEXT_BYTES = 256 << 20;
/** Text seldom packs better than this, so a larger one is not worth the time to try. */
const BEST_PACKING = 16;
const MOST_NAMED = 5;
/** All public Sigma rules take three. */
const MOST_PIECES = 8;
const PIECE = /^r\/version\/(\d)$/;
const pieceKey = (piece: number) => bytes`${KEY}/${piece}`;

/** A source that is too large to store, with a hash of its text. */
type OmittedSource = SourcePlace & { readonly hash: string };

export interface LastGood {
  /** The group's version. */
  readonly version: string;
  /** The sum of the numbers of the stored formats that this version writes. */
  readonly formats: number;
  readonly baseline: Baseline;
  /** Left out if they do not fit in a record. */
  readonly sources?: readonly RuleSource[];
  /** In place of `sources`: the same, less the text of the largest. */
  readonly outline?: readonly (RuleSource | OmittedSource)[];
}

/** The record of one that is stored in pieces. They are written before it. */
interface Head extends LastGood {
  readonly pieces?: number;
  readonly hash?: string;
}

const hashOf = (value: Buffer) => fingerprint(value.toString('latin1'));

const unpack = (value: Buffer) =>
  JSON.parse(gunzipSync(value, { maxOutputLength: MOST_TEXT_BYTES }).toString()) as Head;

/** Undefined for an application that has never run. Of one that stored no rules, only its plans' hashes are known. */
export type History = LastGood | { readonly plans: readonly string[] } | undefined;

function plansIn(stage: string): string[] {
  return [...stage.matchAll(/"plan":"(\w+)"/g)].map(([, plan]) => plan as string);
}

/** Takes the text that a record lacks from the file of that path. Undefined if that has changed or gone. */
export function storedSources({ sources, outline }: LastGood): readonly RuleSource[] | undefined {
  const complete = (source: RuleSource | OmittedSource) => {
    if ('text' in source) return source;
    const { hash, ...place } = source;
    const found = readSource(place);
    return fingerprint(found.text) === hash ? found : undefined;
  };
  try {
    const found = sources ?? outline?.map(complete);
    return found?.every((source) => source !== undefined) ? found : undefined;
  } catch (error) {
    if (error instanceof SecantError) return undefined;
    throw error;
  }
}

/** Leaves out the text of the largest sources, so that the record fits. */
function pack(last: LastGood, limit: number): { value: Buffer; omitted: readonly RuleSource[] } {
  const { sources = [], ...rest } = last;
  const largestFirst = sources.toSorted((a, b) => b.text.length - a.text.length);
  const without = (count: number) => {
    const omitted = new Set(largestFirst.slice(0, count));
    const outline = sources.map((source): RuleSource | OmittedSource => {
      const { text, ...place } = source;
      return omitted.has(source) ? { ...place, hash: fingerprint(text) } : source;
    });
    return { value: gzipSync(JSON.stringify(count === 0 ? last : { ...rest, outline })), omitted: [...omitted] };
  };
  let fitting: ReturnType<typeof without> | undefined;
  let least = largestFirst.filter(({ text }) => text.length > BEST_PACKING * limit).length;
  // There may be thousands of files and each try packs them all, so it halves the range, and stops when it is near.
  for (let [count, most] = [least, sources.length]; least <= most; count = (least + most) >> 1) {
    const packed = without(count);
    if (packed.value.length > limit) least = count + 1;
    else [fitting, most] = [packed, count - 1];
    if (fitting && most - least < Math.floor(sources.length / 8) - 1) break;
  }
  return fitting ?? { value: gzipSync(JSON.stringify(rest)), omitted: sources };
}

export class LastGoodStore {
  private readonly kafka: KafkaClient;
  private readonly at: TopicPartition;
  private readonly log: Log;
  private last: LastGood | undefined;
  private stage: string | undefined;
  private pieces: Buffer[] = [];
  private position = 0;
  private reading: Promise<unknown> = Promise.resolve();

  constructor(kafka: KafkaClient, appId: string, log: Log) {
    this.kafka = kafka;
    this.at = { topic: `${appId}.state`, partition: 0 };
    this.log = log;
  }

  /** Reads on from where the last call ended. */
  async read(): Promise<History> {
    const reading = this.reading.then(() => this.catchUp());
    this.reading = reading.catch(() => {});
    await reading;
    return this.last ?? (this.stage === undefined ? undefined : { plans: plansIn(this.stage) });
  }

  /** Outside any transaction: each process writes it before it starts a version's tasks, and all write the same. */
  async write(last: LastGood): Promise<void> {
    const { topic, partition } = this.at;
    const room = this.kafka.recordLimit(topic) - pieceKey(0).length;
    // A release that cannot read pieces cannot run Sigma rules either.
    const mostPieces = last.sources?.some(({ kind }) => kind === 'sigma') ? MOST_PIECES : 1;
    const { value, omitted } = pack(last, room * mostPieces);
    if (omitted.length > 0) {
      const named = omitted.slice(0, MOST_NAMED).map(({ path }) => path);
      const paths = [
        ...named,
        ...(omitted.length > MOST_NAMED ? [`one of ${omitted.length - MOST_NAMED} more`] : []),
      ].join(' or ');
      const effect = `a process that starts with faulty files will stand by if ${paths} has changed`;
      this.log(Level.warning, `the rules and lists are too large for a record of ${topic}, so ${effect}`);
    }
    const outbox = this.kafka.outbox();
    const pieces = Math.ceil(value.length / room);
    for (let piece = 0; pieces > 1 && piece < pieces; piece++)
      outbox.add(topic, partition, { key: pieceKey(piece), value: value.subarray(piece * room, (piece + 1) * room) });
    const { version, formats, baseline } = last;
    const head: Head | undefined = pieces > 1 ? { version, formats, baseline, pieces, hash: hashOf(value) } : undefined;
    outbox.add(topic, partition, { key: KEY, value: head ? gzipSync(JSON.stringify(head)) : value });
    await this.kafka.producer().send(outbox);
    this.last = last;
  }

  private async catchUp(): Promise<void> {
    const { admin } = this.kafka;
    if ((await admin.partitionCounts([this.at.topic])).size === 0) return;
    // A dead process's transaction stays open until its task is fenced, so what lies behind it cannot be waited for.
    const [{ start, stable } = { start: 0, stable: 0 }] = await admin.offsets([this.at]);
    this.position = Math.max(this.position, start);
    if (this.position >= stable) return;
    const reader = this.kafka.reader({ maxWaitMs: 100, partitionBytes: 4 << 20 });
    try {
      reader.seek(this.at, this.position);
      while (this.position < stable) {
        for (const { records, nextOffset, lost } of await reader.poll(500)) {
          while (records.next()) this.take(records);
          this.position = nextOffset;
          if (lost && lost.to < lost.from) return;
        }
      }
    } finally {
      reader.close();
    }
  }

  /** If a process died while it wrote newer pieces, the head stands alone, and has no sources. */
  private completed(head: Head): LastGood {
    if (head.pieces === undefined) return head;
    const value = Buffer.concat(this.pieces.slice(0, head.pieces).filter(Boolean));
    return hashOf(value) === head.hash ? unpack(value) : head;
  }

  private take(records: RecordCursor): void {
    const key = records.keyText();
    if (key === FORMAT_1_STAGE) this.stage = records.text() ?? '';
    const [, piece] = PIECE.exec(key ?? '') ?? [];
    if (piece) this.pieces[Number(piece)] = Buffer.from(records.value() ?? []);
    if (key !== KEY) return;
    try {
      const value = records.value();
      const last = value && this.completed(unpack(value));
      if (last && !(Array.isArray(last.baseline.faults) && Array.isArray(last.baseline.filled))) {
        throw new Error('a field is missing');
      }
      this.last = last ?? undefined;
    } catch (error) {
      const place = `${this.at.topic}/0@${records.offset}`;
      this.log(Level.warning, `the record of the last good rules at ${place} cannot be read: ${messageOf(error)}`);
    }
  }
}

// What the rule files of any `deliver` process have lately allowed. See docs/formats.md.
//
// It is kept in the metadata of group offsets: with the documented ACLs, that is the one place in Kafka which `deliver`
// can write and `stream` cannot. Whoever can only write to a topic therefore cannot add to it.
import { createHash } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { isListOf, isText } from '../../base/type-guards.js';
import type { Admin, TopicPartition } from '../../kafka/index.js';
import type { ActionSignature } from '../../rules/action-signature.js';

/** What brokers allow by default, less the head's own fields. */
const PIECE_CHARACTERS = 4000;
const MOST_PIECES = 1000;
const MOST_TEXT_BYTES = 64 << 20;
/** Past any real offset, so that no lag monitor takes these groups for consumers that are behind. */
const OFFSET = Number.MAX_SAFE_INTEGER;
/** A signature that is still in the files has its time renewed this often within the span of the memory. */
const RENEWALS = 7;

/** A signature, and the second at which it was last known to be in a rule file. */
type Entry = readonly [signature: ActionSignature, seenAt: number];
type Entries = Map<string, Entry>;

const isWord = (value: unknown) => isListOf(value, (piece) => isText(piece) || isListOf(piece, isText));

function isEntry(value: unknown): value is Entry {
  const [signature, seenAt] = Array.isArray(value) ? value : [];
  return (
    Array.isArray(signature) && isText(signature[0]) && signature.slice(1).every(isWord) && typeof seenAt === 'number'
  );
}

const digestOf = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 16);

/** Gives nothing for a text that is damaged or incomplete: the next process to look writes it anew. */
export function unpack(text: string): Entry[] {
  try {
    const json = inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: MOST_TEXT_BYTES }).toString();
    return (JSON.parse(json) as unknown[]).filter(isEntry);
  } catch {
    return [];
  }
}

export class ActionMemory {
  private readonly seconds: number;
  private readonly entries: Entries = new Map();
  private current: readonly ActionSignature[] = [];

  constructor(seconds: number) {
    this.seconds = seconds;
  }

  /** Notes the signatures of the rules that are now in force. */
  use(signatures: readonly ActionSignature[]): void {
    this.renew();
    this.current = signatures;
    this.renew();
  }

  some(test: (signature: ActionSignature) => boolean): boolean {
    for (const entry of this.entries.values()) if (this.holds(entry) && test(entry[0])) return true;
    return false;
  }

  /**
   * Takes in what is stored, and stores what is missing there. Two processes that write at once may undo each other's
   * work, which their next call mends.
   */
  async exchange(admin: Admin, appId: string): Promise<void> {
    const group = `${appId}.deliver-actions`;
    const at = { topic: `${appId}.actions`, partition: 0 };
    const stored: Entries = new Map();
    for (const entry of unpack(await read(admin, group, at))) {
      stored.set(JSON.stringify(entry[0]), entry);
      this.add(entry);
    }
    this.renew();
    const step = this.seconds / RENEWALS;
    if ([...this.entries].every(([key, [, seenAt]]) => seenAt - (stored.get(key)?.[1] ?? -Infinity) < step)) return;
    await write(admin, group, at, deflateRawSync(JSON.stringify([...this.entries.values()])).toString('base64'));
  }

  private holds([, seenAt]: Entry): boolean {
    return Date.now() / 1000 - seenAt < this.seconds;
  }

  private add(entry: Entry): void {
    const key = JSON.stringify(entry[0]);
    if (entry[1] > (this.entries.get(key)?.[1] ?? -Infinity)) this.entries.set(key, entry);
  }

  private renew(): void {
    const now = Math.floor(Date.now() / 1000);
    for (const signature of this.current) this.add([signature, now]);
    for (const [key, entry] of this.entries) if (!this.holds(entry)) this.entries.delete(key);
  }
}

async function read(admin: Admin, group: string, at: TopicPartition): Promise<string> {
  const metadataOf = async (name: string) => (await admin.lastCommitted(name, [at]))[0]?.metadata ?? '';
  const [, digest, count = 0, first = ''] = /^1 (\w+) (\d+) (.*)$/.exec(await metadataOf(group)) ?? [];
  let text = first;
  for (let i = 1; i < Math.min(Number(count), MOST_PIECES); i++) text += await metadataOf(`${group}.${digest}.${i}`);
  return text;
}

/** The head goes last, and the other pieces are named by the whole text, so no reader sees parts of two texts. */
async function write(admin: Admin, group: string, at: TopicPartition, text: string): Promise<void> {
  const commit = (name: string, metadata: string) => admin.commit(name, [{ ...at, offset: OFFSET, metadata }]);
  const piece = (i: number) => text.slice(i * PIECE_CHARACTERS, (i + 1) * PIECE_CHARACTERS);
  const [digest, count] = [digestOf(text), Math.ceil(text.length / PIECE_CHARACTERS)];
  for (let i = 1; i < count; i++) await commit(`${group}.${digest}.${i}`, piece(i));
  await commit(group, `1 ${digest} ${count} ${piece(0)}`);
}

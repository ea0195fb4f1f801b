import { createHash } from 'node:crypto';
import { SecantError } from '../../base/errors.js';
import { asBytes, type Bytes, bytes, detach, EMPTY, fromBytes, toBytes } from '../../base/text.js';
import type { Changes } from './stage.js';

// A state record's key is its task's prefix, a letter and a name. Its value is the format's digit, a sign and the rest.
// See docs/formats.md.
export const STATE_RECORD_FORMAT = 2;
const WHOLE = bytes`${STATE_RECORD_FORMAT}=`;
const SPLIT = bytes`${STATE_RECORD_FORMAT}*`;
/** The formats differ only in what the stages save, and they tell that by its fields. */
const READABLE = /^[12][=*]/;
const LONGEST_KEY = 512;
const KEY_ROOM = 2048;

const plainName = (key: string) => asBytes(`e${toBytes(key)}`);
/** For a key that is too long for a record's key. The value then holds the key too. */
const hashedName = (key: string) => asBytes(`h${createHash('sha256').update(key).digest('base64url')}`);
const pieceName = (piece: number, name: Bytes) => bytes`p${piece}:${name}`;

/** Turns one task's entities into records of a compacted topic, and back. No record is larger than `recordBytes`. */
export class StateCodec {
  /** The mean size of the records written or read so far. */
  meanBytes = 0;
  private records = 0;
  /** How many pieces each split entity has, so that those it no longer needs can be deleted. */
  private readonly pieces = new Map<Bytes, number>();
  private loaded = new Map<Bytes, Bytes>();
  private readonly room: number;

  /** Tasks that share a partition have different prefixes, none of which starts another. */
  constructor(
    private readonly prefix: Bytes,
    recordBytes: number,
  ) {
    this.room = recordBytes - KEY_ROOM;
  }

  write(changes: Changes, put: (key: Bytes, value: Bytes | null) => void): void {
    for (const [key, value] of changes) {
      const long = key.length > LONGEST_KEY;
      const name = long ? hashedName(key) : plainName(key);
      const text = value === null ? null : toBytes(long ? JSON.stringify([key, value]) : value);
      const pieces = text === null || text.length <= this.room ? 0 : Math.ceil(text.length / this.room);
      put(asBytes(this.prefix + name), text === null ? null : asBytes(pieces > 0 ? SPLIT + pieces : WHOLE + text));
      if (text !== null) this.measure(name.length + text.length);
      if (pieces === 0 && this.pieces.size === 0) continue;
      for (let i = 0; i < Math.max(pieces, this.pieces.get(name) ?? 0); i++) {
        const piece = i < pieces ? asBytes(WHOLE + text?.slice(i * this.room, (i + 1) * this.room)) : null;
        put(asBytes(this.prefix + pieceName(i, name)), piece);
      }
      if (pieces > 0) this.pieces.set(name, pieces);
      else this.pieces.delete(name);
    }
  }

  /** Takes the partition's records in order. Those of other tasks are passed over. */
  load(key: Bytes, value: Bytes | null): void {
    if (!key.startsWith(this.prefix)) return;
    const name = key.slice(this.prefix.length);
    if (value === null) this.loaded.delete(name);
    else this.loaded.set(detach(name), detach(value));
  }

  /** The entities that were loaded. Each record is let go as its entity is given, so state is not held twice. */
  *entities(): Generator<[string, string]> {
    const loaded = this.loaded;
    this.loaded = new Map();
    for (const [name, value] of loaded) {
      if (name[0] === 'p') continue;
      loaded.delete(name);
      const text = this.textOf(name, value, loaded);
      this.measure(name.length + text.length);
      if (name[0] === 'h') yield JSON.parse(fromBytes(text)) as [string, string];
      else yield [fromBytes(name.slice(1)), fromBytes(text)];
    }
  }

  /** Takes one entity out of those that were loaded. Its key must be short. */
  take(key: string): string | undefined {
    const name = plainName(key);
    const value = this.loaded.get(name);
    if (value === undefined) return undefined;
    this.loaded.delete(name);
    return fromBytes(this.textOf(name, value, this.loaded));
  }

  private textOf(name: Bytes, value: Bytes, loaded: ReadonlyMap<Bytes, Bytes>): Bytes {
    if (value[1] !== '*') return bodyOf(value);
    const pieces = Number(bodyOf(value));
    this.pieces.set(name, pieces);
    let text = EMPTY;
    for (let i = 0; i < pieces; i++) {
      const piece = loaded.get(pieceName(i, name));
      if (piece === undefined) throw new SecantError('state', `piece ${i} of ${pieces} of a saved entity is missing`);
      text = asBytes(text + bodyOf(piece));
    }
    return text;
  }

  private measure(bytes: number): void {
    this.meanBytes += (bytes - this.meanBytes) / ++this.records;
  }
}

function bodyOf(value: Bytes): Bytes {
  if (READABLE.test(value)) return value.slice(WHOLE.length);
  const format = Number.parseInt(value, 10);
  if (!(format > STATE_RECORD_FORMAT)) throw new SecantError('state', 'a saved entity is not in a form of Secant');
  const cure = `this release reads format ${STATE_RECORD_FORMAT}: run the newer release again`;
  throw new SecantError('state', `the saved state has format ${format}, and ${cure}`);
}

import { asBytes, type Bytes } from '../../base/text.js';

/** An immutable set of byte values. */
export class ByteSet {
  static readonly none = new ByteSet([0, 0, 0, 0, 0, 0, 0, 0]);
  static readonly all = ByteSet.none.complement();

  private flags: Uint8Array | undefined;

  private constructor(private readonly words: readonly number[]) {}

  /** `bounds` holds the first and last byte of each range: `'azAZ'`. */
  static ranges(bounds: string): ByteSet {
    const words = [0, 0, 0, 0, 0, 0, 0, 0];
    for (let i = 0; i < bounds.length; i += 2) {
      for (let byte = bounds.charCodeAt(i); byte <= bounds.charCodeAt(i + 1); byte++) add(words, byte);
    }
    return new ByteSet(words);
  }

  static of(bytes: string): ByteSet {
    const words = [0, 0, 0, 0, 0, 0, 0, 0];
    for (let i = 0; i < bytes.length; i++) add(words, bytes.charCodeAt(i));
    return new ByteSet(words);
  }

  static where(belongs: (byte: number) => boolean): ByteSet {
    const words = [0, 0, 0, 0, 0, 0, 0, 0];
    for (let byte = 0; byte < 256; byte++) if (belongs(byte)) add(words, byte);
    return new ByteSet(words);
  }

  has(byte: number): boolean {
    return ((this.words[byte >> 5] ?? 0) & (1 << byte)) !== 0;
  }

  union(other: ByteSet): ByteSet {
    if (this === ByteSet.none) return other;
    if (other === ByteSet.none) return this;
    return new ByteSet(this.words.map((word, i) => word | (other.words[i] as number)));
  }

  complement(): ByteSet {
    return new ByteSet(this.words.map((word) => ~word));
  }

  overlaps(other: ByteSet): boolean {
    return this.words.some((word, i) => (word & (other.words[i] as number)) !== 0);
  }

  within(other: ByteSet): boolean {
    return this.words.every((word, i) => (word & ~(other.words[i] as number)) === 0);
  }

  /** Adds the other case of each ASCII letter. */
  caseless(): ByteSet {
    const words = [...this.words];
    const letters = ((words[2] as number) | (words[3] as number)) & 0x07fffffe;
    words[2] = (words[2] as number) | letters;
    words[3] = (words[3] as number) | letters;
    return new ByteSet(words);
  }

  get size(): number {
    let size = 0;
    for (let word of this.words) for (; word !== 0; word &= word - 1) size++;
    return size;
  }

  /** The members in ascending order. */
  members(): Bytes {
    let members = '';
    for (let byte = 0; byte < 256; byte++) if (this.has(byte)) members += String.fromCharCode(byte);
    return asBytes(members);
  }

  /** 1 for each member, for inner loops. */
  table(): Uint8Array {
    if (!this.flags) {
      this.flags = new Uint8Array(256);
      for (let byte = 0; byte < 256; byte++) if (this.has(byte)) this.flags[byte] = 1;
    }
    return this.flags;
  }
}

function add(words: number[], byte: number): void {
  words[byte >> 5] = (words[byte >> 5] as number) | (1 << byte);
}

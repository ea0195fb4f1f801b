import { hash32 } from '../../base/hash.js';
import { type Bytes, readBytes } from '../../base/text.js';

/** Texts end to end in one buffer. A million strings would take five times the memory, and slow each full GC. */
export class PackedTexts {
  length = 0;
  private data = Buffer.allocUnsafeSlow(256);
  /** Where each text starts, and then where the last one ends. */
  private offsets = new Uint32Array(16);

  push(text: Bytes): void {
    const start = this.offsets[this.length] as number;
    if (start + text.length > this.data.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil(1.5 * (start + text.length)));
      this.data.copy(larger);
      this.data = larger;
    }
    if (++this.length === this.offsets.length) {
      const larger = new Uint32Array(2 * this.length);
      larger.set(this.offsets);
      this.offsets = larger;
    }
    this.offsets[this.length] = start + this.data.write(text, start, 'latin1');
  }

  at(index: number): Bytes {
    return readBytes(this.data, this.offsets[index], this.offsets[index + 1]);
  }

  equals(index: number, text: Bytes): boolean {
    const start = this.offsets[index] as number;
    if (this.offsets[index + 1] !== start + text.length) return false;
    for (let at = 0; at < text.length; at++) if (this.data[start + at] !== text.charCodeAt(at)) return false;
    return true;
  }
}

/** Numbers distinct texts in the order in which they come, and finds a text's number. */
export class TextIndex {
  readonly texts = new PackedTexts();
  /** A hash table of pairs: a text's hash, and its number plus one. A miss thus reads just one place in memory. */
  private slots = new Int32Array(32);

  /** -1 if the text is not here. */
  indexOf(text: Bytes): number {
    return (this.slots[this.slotOf(hash32(text) | 0, text) + 1] as number) - 1;
  }

  /** Gives the text's number, which is a new one unless the text was here. */
  add(text: Bytes): number {
    if (4 * this.texts.length >= this.slots.length) this.grow();
    const hash = hash32(text) | 0;
    const slot = this.slotOf(hash, text);
    if (this.slots[slot + 1] === 0) {
      this.texts.push(text);
      this.slots[slot] = hash;
      this.slots[slot + 1] = this.texts.length;
    }
    return (this.slots[slot + 1] as number) - 1;
  }

  /** The slot that holds the text, or else a free one. */
  private slotOf(hash: number, text?: Bytes): number {
    const { slots } = this;
    const mask = slots.length - 2;
    for (let slot = hash & mask; ; slot = (slot + 2) & mask) {
      const held = slots[slot + 1] as number;
      if (held === 0 || (slots[slot] === hash && text !== undefined && this.texts.equals(held - 1, text))) return slot;
    }
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(2 * old.length);
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      const slot = this.slotOf(old[from] as number);
      this.slots[slot] = old[from] as number;
      this.slots[slot + 1] = old[from + 1] as number;
    }
  }
}

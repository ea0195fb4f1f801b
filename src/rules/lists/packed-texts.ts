import { hash32 } from '../../base/hash.js';
import { type Bytes, readBytes } from '../../base/text.js';

/** Texts end to end in one buffer. A million strings would take five times the memory, and slow each full GC. */
export class PackedTexts {
  length = 0;
  private data = Buffer.allocUnsafeSlow(256);
  /** Where each text starts, and then where the last one ends. */
  private offsets = new Uint32Array(16);

  push(text: Bytes): void {
    const start = this.end;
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

  /** Where the next text will start. */
  get end(): number {
    return this.offsets[this.length] as number;
  }

  holdsAt(start: number, text: Bytes): boolean {
    for (let at = 0; at < text.length; at++) if (this.data[start + at] !== text.charCodeAt(at)) return false;
    return true;
  }
}

/** The cells of a slot. A free one has the number 0, so each is stored one higher. */
const [HASH, NUMBER, START, LENGTH, SLOT_SIZE] = [0, 1, 2, 3, 4];

/** Numbers distinct texts in the order in which they come, and finds a text's number. */
export class TextIndex {
  readonly texts = new PackedTexts();
  /** A hash table. In a large one, the time goes into waiting for memory: a miss reads one place, and a hit two. */
  private slots = new Int32Array(16 * SLOT_SIZE);

  /** -1 if the text is not here. */
  indexOf(text: Bytes): number {
    return (this.slots[this.slotOf(hash32(text) | 0, text) + NUMBER] as number) - 1;
  }

  /** Gives the text's number, which is a new one unless the text was here. */
  add(text: Bytes): number {
    if (2 * SLOT_SIZE * this.texts.length >= this.slots.length) this.grow();
    const { slots, texts } = this;
    const hash = hash32(text) | 0;
    const slot = this.slotOf(hash, text);
    if (slots[slot + NUMBER] === 0) {
      slots[slot + HASH] = hash;
      slots[slot + NUMBER] = texts.length + 1;
      slots[slot + START] = texts.end;
      slots[slot + LENGTH] = text.length;
      texts.push(text);
    }
    return (slots[slot + NUMBER] as number) - 1;
  }

  /** The slot that holds the text, or else a free one. */
  private slotOf(hash: number, text?: Bytes): number {
    const { slots, texts } = this;
    const mask = slots.length - SLOT_SIZE;
    for (let slot = hash & mask; ; slot = (slot + SLOT_SIZE) & mask) {
      if (slots[slot + NUMBER] === 0) return slot;
      if (text === undefined || slots[slot + HASH] !== hash || slots[slot + LENGTH] !== text.length) continue;
      if (texts.holdsAt(slots[slot + START] as number, text)) return slot;
    }
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(2 * old.length);
    for (let from = 0; from < old.length; from += SLOT_SIZE) {
      if (old[from + NUMBER] === 0) continue;
      const slot = this.slotOf(old[from + HASH] as number);
      for (let cell = 0; cell < SLOT_SIZE; cell++) this.slots[slot + cell] = old[from + cell] as number;
    }
  }
}

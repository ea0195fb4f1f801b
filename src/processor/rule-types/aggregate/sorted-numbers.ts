export type Numeric = number | bigint;

const LONGEST_BLOCK = 256;

/** The first index at which `isBelow` is false. */
function search(length: number, isBelow: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >> 1;
    if (isBelow(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Numbers in order, repeats included. A change moves one short block, and a rank is found from the last one asked for. */
export class SortedNumbers {
  size = 0;
  private readonly blocks: Numeric[][] = [];
  /** The block of the last rank, and how many numbers come before that block. */
  private cursor = 0;
  private before = 0;

  add(value: Numeric): void {
    const { blocks } = this;
    if (this.size++ === 0) {
      blocks.push([value]);
      return;
    }
    const at = Math.min(this.blockOf(value), blocks.length - 1);
    const block = blocks[at] as Numeric[];
    const place = search(block.length, (index) => (block[index] as Numeric) < value);
    block.splice(place, 0, value);
    if (at < this.cursor) this.before++;
    if (block.length <= LONGEST_BLOCK) return;
    blocks.splice(at + 1, 0, block.splice(LONGEST_BLOCK / 2));
    if (at < this.cursor) this.cursor++;
  }

  /** It must be there. */
  remove(value: Numeric): void {
    const at = this.blockOf(value);
    const block = this.blocks[at] as Numeric[];
    const place = search(block.length, (index) => (block[index] as Numeric) < value);
    block.splice(place, 1);
    this.size--;
    if (at < this.cursor) this.before--;
    if (block.length > 0) return;
    this.blocks.splice(at, 1);
    if (at < this.cursor) this.cursor--;
  }

  /** `rank` is from 0, and less than `size`. */
  at(rank: number): Numeric {
    const lengthOf = (block: number) => (this.blocks[block] as Numeric[]).length;
    while (rank < this.before) this.before -= lengthOf(--this.cursor);
    while (rank >= this.before + lengthOf(this.cursor)) this.before += lengthOf(this.cursor++);
    return this.blocks[this.cursor]?.[rank - this.before] as Numeric;
  }

  /** The first block that reaches as high as the value. */
  private blockOf(value: Numeric): number {
    const { blocks } = this;
    return search(blocks.length, (index) => (blocks[index]?.at(-1) as Numeric) < value);
  }
}

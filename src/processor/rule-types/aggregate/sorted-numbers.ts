export type Numeric = number | bigint;

const LONGEST_BLOCK = 256;

/** The place of the first number that is not below the value. */
function search(numbers: readonly Numeric[], value: Numeric): number {
  let low = 0;
  for (let high = numbers.length; low < high; ) {
    const middle = (low + high) >> 1;
    if ((numbers[middle] as Numeric) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Numbers in order, repeats included. A change moves one short block, and a rank is found from the last one asked for. */
export class SortedNumbers {
  size = 0;
  private readonly blocks: Numeric[][] = [];
  /** The last number of each block. Side by side they stay in the processor's cache. */
  private readonly lasts: Numeric[] = [];
  /** The block of the last rank, and how many numbers come before that block. */
  private cursor = 0;
  private before = 0;

  add(value: Numeric): void {
    const { blocks, lasts } = this;
    if (this.size++ === 0) blocks.push([]);
    const at = Math.min(search(lasts, value), blocks.length - 1);
    const block = blocks[at] as Numeric[];
    block.splice(search(block, value), 0, value);
    lasts[at] = block[block.length - 1] as Numeric;
    if (at < this.cursor) this.before++;
    if (block.length <= LONGEST_BLOCK) return;
    blocks.splice(at + 1, 0, block.splice(LONGEST_BLOCK / 2));
    lasts.splice(at, 0, block[block.length - 1] as Numeric);
    if (at < this.cursor) this.cursor++;
  }

  /** It must be there. */
  remove(value: Numeric): void {
    const { blocks, lasts } = this;
    const at = search(lasts, value);
    const block = blocks[at] as Numeric[];
    block.splice(search(block, value), 1);
    this.size--;
    if (at < this.cursor) this.before--;
    if (block.length > 0) {
      lasts[at] = block[block.length - 1] as Numeric;
      return;
    }
    blocks.splice(at, 1);
    lasts.splice(at, 1);
    if (at < this.cursor) this.cursor--;
  }

  /** `rank` is from 0, and less than `size`. */
  at(rank: number): Numeric {
    const lengthOf = (block: number) => (this.blocks[block] as Numeric[]).length;
    while (rank < this.before) this.before -= lengthOf(--this.cursor);
    while (rank >= this.before + lengthOf(this.cursor)) this.before += lengthOf(this.cursor++);
    return this.blocks[this.cursor]?.[rank - this.before] as Numeric;
  }
}

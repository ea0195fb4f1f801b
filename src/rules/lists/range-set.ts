import { Heap } from 'heap-js';
import type { Bytes } from '../../base/text.js';
import { type Address, type AddressRange, parseAddress } from './address.js';

const NONE = -1;
/** A bucket with more borders than this is divided again. */
const MOST_SCANNED = 8;

/** Hears of a range that is the same as an earlier one, by their places. */
type RepeatListener = (index: number, earlier: number) => void;

/** The two are of one family, and the operator serves both. */
function minus(a: Address, b: Address): Address {
  return (a as number) - (b as number);
}

function successor(address: Address): Address {
  return typeof address === 'number' ? address + 1 : address + 1n;
}

/** Divides the addresses from one border to another evenly, into as many buckets as there are borders. */
class Buckets {
  private readonly low: Address;
  private readonly scale: number;
  /** The first border of each bucket, and then the end of the last. */
  private readonly starts: Uint32Array;
  private readonly crowded = new Map<number, Buckets>();

  constructor(
    private readonly borders: ArrayLike<Address>,
    from: number,
    to: number,
  ) {
    this.low = borders[from] as Address;
    this.scale = (to - from - 1) / Number(minus(borders[to - 1] as Address, this.low));
    this.starts = new Uint32Array(to - from + 1);
    let at = from;
    for (let bucket = 0; bucket < to - from; bucket++) {
      const start = at;
      this.starts[bucket] = start;
      while (at < to && this.bucketOf(borders[at] as Address) === bucket) at++;
      if (at - start > MOST_SCANNED) this.crowded.set(bucket, new Buckets(borders, start, at));
    }
    this.starts[to - from] = to;
  }

  /** How many borders lie at or below the address. */
  rank(address: Address): number {
    const bucket = this.bucketOf(address);
    let at = this.starts[bucket] as number;
    const end = this.starts[bucket + 1] as number;
    if (end - at > MOST_SCANNED) return (this.crowded.get(bucket) as Buckets).rank(address);
    while (at < end && (this.borders[at] as Address) <= address) at++;
    return at;
  }

  /** Rounding does no harm, since a higher address never gets a lower bucket. */
  private bucketOf(address: Address): number {
    return Math.max(0, Math.min(Math.floor(Number(minus(address, this.low)) * this.scale), this.starts.length - 2));
  }
}

/** The addresses of one family, cut at each border where another range becomes the narrowest. */
class Segments {
  private readonly buckets: Buckets | undefined;
  /** The range that holds what lies below each border, and then what lies above the last. */
  private readonly owners: Int32Array;

  constructor(ranges: readonly AddressRange[], family: 'number' | 'bigint', onRepeat?: RepeatListener) {
    const firstOf = (index: number) => (ranges[index] as AddressRange).first;
    const lastOf = (index: number) => (ranges[index] as AddressRange).last;
    const widthOf = (index: number) => minus(lastOf(index), firstOf(index));
    const firsts = ranges.map(({ first }) => first);
    const order = [...firsts.keys()].filter((index) => typeof firsts[index] === family);
    order.sort((a, b) => Number(minus(firsts[a] as Address, firsts[b] as Address) || minus(lastOf(a), lastOf(b))));
    for (let at = 1; onRepeat && at < order.length; at++) {
      const [earlier, index] = [order[at - 1] as number, order[at] as number];
      if (firsts[earlier] === firsts[index] && lastOf(earlier) === lastOf(index)) onRepeat(index, earlier);
    }
    const open = new Heap<number>((a, b) => Number(minus(widthOf(a), widthOf(b))) || a - b);
    const borders: Address[] = [];
    const owners = [NONE];
    for (let next = 0; next < order.length || open.length > 0; ) {
      const start = next < order.length ? firstOf(order[next] as number) : Infinity;
      const end = open.length > 0 ? successor(lastOf(open.peek() as number)) : Infinity;
      // biome-ignore lint/complexity/useMathMinMax: Math.min throws on a bigint.
      const border = start < end ? start : end;
      while (open.length > 0 && lastOf(open.peek() as number) < border) open.pop();
      while (next < order.length && firstOf(order[next] as number) === border) open.push(order[next++] as number);
      const owner = open.peek() ?? NONE;
      if (owner === owners.at(-1)) continue;
      borders.push(border);
      owners.push(owner);
    }
    this.owners = Int32Array.from(owners);
    const packed = family === 'number' ? new Float64Array(borders as number[]) : borders;
    this.buckets = borders.length > 0 ? new Buckets(packed, 0, borders.length) : undefined;
  }

  ownerOf(address: Address): number {
    return this.owners[this.buckets?.rank(address) ?? 0] as number;
  }
}

/** Ranges that may overlap. A test takes a few steps, however many there are. */
export class RangeSet {
  private readonly ipv4: Segments;
  private readonly ipv6: Segments;

  constructor(ranges: readonly AddressRange[], onRepeat?: RepeatListener) {
    this.ipv4 = new Segments(ranges, 'number', onRepeat);
    this.ipv6 = new Segments(ranges, 'bigint', onRepeat);
  }

  /** The place of the narrowest range that holds the address, and of equals the first; -1 if there is none. */
  indexOf(address: Address): number {
    return (typeof address === 'number' ? this.ipv4 : this.ipv6).ownerOf(address);
  }

  /** False for text that is no address. */
  has(text: Bytes): boolean {
    const address = parseAddress(text);
    return address !== undefined && this.indexOf(address) !== NONE;
  }
}

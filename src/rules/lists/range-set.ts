import { Heap } from 'heap-js';
import type { Bytes } from '../../base/text.js';
import { type Address, type AddressRange, parseAddress } from './address.js';

const NONE = -1;
const PAST_IPV4 = 2 ** 32;
/** A bucket with more borders than this is divided again. */
const MOST_SCANNED = 8;

/** Hears of a range that is the same as an earlier one, by their IDs. */
type RepeatListener = (id: number, earlier: number) => void;

/** The two are of one family, and the operator serves both. */
function minus(a: Address, b: Address): Address {
  return (a as number) - (b as number);
}

function compare(a: Address, b: Address): number {
  return a < b ? -1 : Number(a > b);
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
    this.scale = (to - from - 1) / (Number(minus(borders[to - 1] as Address, this.low)) || 1);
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

/** The ranges of one family. An object for each would take five times the memory. */
class Columns {
  readonly firsts: Address[] = [];
  readonly lasts: Address[] = [];
  readonly ids: number[] = [];
}

/** Gathers ranges for a set, each under an ID of the caller's. */
export class RangeCollector {
  readonly ipv4 = new Columns();
  readonly ipv6 = new Columns();

  add({ first, last }: AddressRange, id: number): void {
    // One line for both would have V8 box every number, once it has seen a bigint.
    if (typeof first === 'number') {
      this.ipv4.firsts.push(first);
      this.ipv4.lasts.push(last);
      this.ipv4.ids.push(id);
    } else {
      this.ipv6.firsts.push(first);
      this.ipv6.lasts.push(last);
      this.ipv6.ids.push(id);
    }
  }
}

/** The addresses of one family, cut at each border where another range becomes the narrowest. */
class Segments {
  private readonly buckets: Buckets | undefined;
  /** The ID of the range that holds what lies below each border, and then what lies above the last. */
  private readonly owners: Int32Array;

  constructor({ firsts, lasts, ids }: Columns, onRepeat?: RepeatListener) {
    const firstOf = (index: number) => firsts[index] as Address;
    const lastOf = (index: number) => lasts[index] as Address;
    const widthOf = (index: number) => minus(lastOf(index), firstOf(index));
    const order = ids.map((_, index) => index);
    order.sort((a, b) => compare(firstOf(a), firstOf(b)) || compare(lastOf(a), lastOf(b)));
    for (let at = 1; onRepeat && at < order.length; at++) {
      const [earlier, index] = [order[at - 1] as number, order[at] as number];
      const isSame = firstOf(earlier) === firstOf(index) && lastOf(earlier) === lastOf(index);
      if (isSame) onRepeat(ids[index] as number, ids[earlier] as number);
    }
    const open = new Heap<number>((a, b) => compare(widthOf(a), widthOf(b)) || a - b);
    const most = 2 * order.length;
    const borders = typeof firsts[0] === 'number' ? new Uint32Array(most) : new Array<Address>(most);
    const owners = new Int32Array(most + 1).fill(NONE);
    let count = 0;
    for (let next = 0; next < order.length || open.length > 0; ) {
      const start = next < order.length ? firstOf(order[next] as number) : Infinity;
      const end = open.length > 0 ? successor(lastOf(open.peek() as number)) : Infinity;
      // biome-ignore lint/complexity/useMathMinMax: Math.min throws on a bigint.
      const border = start < end ? start : end;
      if (border === PAST_IPV4) break;
      while (open.length > 0 && lastOf(open.peek() as number) < border) open.pop();
      while (next < order.length && firstOf(order[next] as number) === border) open.push(order[next++] as number);
      const owner = open.length > 0 ? (ids[open.peek() as number] as number) : NONE;
      if (owner === owners[count]) continue;
      borders[count++] = border;
      owners[count] = owner;
    }
    this.owners = owners;
    this.buckets = count > 0 ? new Buckets(borders, 0, count) : undefined;
  }

  ownerOf(address: Address): number {
    return this.owners[this.buckets?.rank(address) ?? 0] as number;
  }
}

/** Ranges that may overlap. A test takes a few steps, however many there are. */
export class RangeSet {
  private readonly ipv4: Segments;
  private readonly ipv6: Segments;

  /** In an array, a range's ID is its place. */
  constructor(ranges: readonly AddressRange[] | RangeCollector, onRepeat?: RepeatListener) {
    const collector = ranges instanceof RangeCollector ? ranges : new RangeCollector();
    if (!(ranges instanceof RangeCollector)) for (const [id, range] of ranges.entries()) collector.add(range, id);
    this.ipv4 = new Segments(collector.ipv4, onRepeat);
    this.ipv6 = new Segments(collector.ipv6, onRepeat);
  }

  /** The ID of the narrowest range that holds the address, and of equals the first; -1 if there is none. */
  indexOf(address: Address): number {
    return (typeof address === 'number' ? this.ipv4 : this.ipv6).ownerOf(address);
  }

  /** False for text that is no address. */
  has(text: Bytes): boolean {
    const address = parseAddress(text);
    return address !== undefined && this.indexOf(address) !== NONE;
  }
}

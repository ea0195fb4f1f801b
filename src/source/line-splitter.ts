import { isUtf8 } from 'node:buffer';
import { type Charset, charsetOf, RAW } from '../base/charset.js';
import type { Bytes } from '../base/text.js';
import { sniffUnicode } from '../base/unicode.js';

export interface SplitOptions {
  /** For input that does not show itself to be Unicode. */
  readonly charset: Charset;
  readonly keepCr: boolean;
  readonly maxLine: number;
  onLongLine(): void;
  /** Hears once that the text is probably not being read as it was meant. */
  onEncodingWarning?(message: string): void;
}

const NOTHING = Buffer.alloc(0);
/** The longest byte-order mark. */
const SNIFF_BYTES = 4;

/** Turns blocks of bytes into lines. A block is decoded once, and its lines are views of that one string. */
export class LineSplitter {
  private charset: Charset | undefined;
  /** The line that has no end yet. */
  private held: Buffer = NOTHING;
  private heldLength = 0;
  /** Bytes of that line beyond the limit, which are not kept. */
  private dropped = 0;
  private warned = false;

  /**
   * `offset` is where in the input the first block lies; from then on, it is where the unfinished line starts.
   * Past the start, `head` must hold the input's first bytes, which tell its encoding.
   */
  constructor(
    private readonly options: SplitOptions,
    public offset = 0,
    head: Buffer = NOTHING,
  ) {
    if (offset > 0) this.sniff(head);
  }

  /** The block may be reused once this returns. */
  push(block: Buffer): Bytes[] {
    let searched = this.heldLength;
    let bytes = searched === 0 ? block : this.hold(block);
    if (!this.charset) {
      bytes = this.skipHole(bytes);
      const undecided = bytes.length < SNIFF_BYTES && (bytes[0] === 0 || !bytes.includes(10));
      if (undecided) return this.keep(bytes, []);
      const markLength = this.sniff(bytes);
      bytes = bytes.subarray(markLength);
      // A reader that resumes here is past the start, and so takes the mark for what it is.
      this.offset += markLength;
      searched = 0;
    }
    const { newline } = this.charset as Charset;
    const end = lastNewline(bytes, newline, searched);
    if (end < 0) return this.keep(bytes, []);
    const lines = this.split(bytes.subarray(0, end));
    this.offset += end + newline.length + this.dropped;
    this.dropped = 0;
    return this.keep(bytes.subarray(end + newline.length), lines);
  }

  /** The last line of an input that does not end in a newline. */
  flush(): Bytes[] {
    const bytes = this.held.subarray(0, this.heldLength);
    const text = bytes.subarray(this.charset || bytes.length === 0 ? 0 : this.sniff(bytes));
    const isWholeInput = this.offset <= SNIFF_BYTES;
    const lines = text.length > 0 ? this.split(text) : [];
    if (isWholeInput && /\r./s.test(lines[0] ?? '')) this.warn('its lines end in CR alone, so it is read as one line');
    this.offset += bytes.length + this.dropped;
    this.heldLength = this.dropped = 0;
    return lines;
  }

  private warn(message: string): void {
    this.warned = true;
    this.options.onEncodingWarning?.(message);
  }

  private sniff(head: Buffer): number {
    const found = sniffUnicode(head);
    this.charset = found ? charsetOf(found.form) : this.options.charset;
    return found?.markLength ?? 0;
  }

  /** A writer that keeps its own offset leaves a run of zeros at the start of a file that was truncated. */
  private skipHole(bytes: Buffer): Buffer {
    if (bytes.length < SNIFF_BYTES || (this.offset === 0 && bytes.readUInt32LE(0) !== 0)) return bytes;
    let zeros = 0;
    while (zeros < bytes.length && bytes[zeros] === 0) zeros++;
    this.offset += zeros;
    return bytes.subarray(zeros);
  }

  private hold(block: Buffer): Buffer {
    const length = this.heldLength + block.length;
    if (length > this.held.length) {
      const larger = Buffer.allocUnsafeSlow(2 * length);
      this.held.copy(larger, 0, 0, this.heldLength);
      this.held = larger;
    }
    block.copy(this.held, this.heldLength);
    this.heldLength = length;
    return this.held.subarray(0, length);
  }

  private keep(rest: Buffer, lines: Bytes[]): Bytes[] {
    const alreadyHeld = rest.buffer === this.held.buffer && rest.byteOffset === 0;
    this.heldLength = alreadyHeld ? rest.length : 0;
    if (!alreadyHeld) this.hold(rest);
    // Keep a little more than the limit, so that `split` sees a long line, and the last bytes, which may be half a newline.
    const unit = (this.charset ?? RAW).newline.length;
    const enough = (this.options.maxLine + 2) * unit;
    const excess = Math.floor((this.heldLength - enough) / unit) * unit;
    if (excess > 0) {
      this.held.copyWithin(enough, enough + excess, this.heldLength);
      this.heldLength -= excess;
      this.dropped += excess;
    }
    return lines;
  }

  private split(bytes: Buffer): Bytes[] {
    const { keepCr, maxLine } = this.options;
    if (this.charset === RAW && !this.warned && this.dropped === 0 && !isUtf8(bytes)) {
      this.warn('it has bytes that are not UTF-8, which rules see as they are; --encoding=NAME converts a code page');
    }
    const text = (this.charset as Charset).decode(bytes);
    const lines: Bytes[] = [];
    for (let start = 0; start <= text.length; ) {
      let next = text.indexOf('\n', start);
      if (next < 0) next = text.length;
      let end = next > start && text.charCodeAt(next - 1) === 13 && !keepCr ? next - 1 : next;
      if (end - start > maxLine) {
        end = start + maxLine;
        this.options.onLongLine();
      }
      lines.push(text.slice(start, end));
      start = next + 1;
    }
    return lines;
  }
}

/** The first `searched` bytes are known to hold none. In UTF-16, only a match on a code unit's boundary counts. */
function lastNewline(bytes: Buffer, newline: Buffer, searched: number): number {
  const unit = newline.length;
  const from = searched - (searched % unit);
  const fresh = bytes.subarray(from);
  let at = fresh.lastIndexOf(newline);
  while (at > 0 && at % unit !== 0) at = fresh.lastIndexOf(newline, at - 1);
  return at < 0 ? at : from + at;
}

import { isUtf8 } from 'node:buffer';
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, Scalar } from 'yaml';
import { messageOf, SecantError } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import { didYouMean } from '../../base/suggest.js';
import { fromBytes } from '../../base/text.js';
import { readTextFile } from '../../base/text-file.js';

interface Origin {
  readonly path: string;
  readonly document: Document;
  readonly lines: LineCounter;
  /** Aliases of aliases can make a small file unfold without end. */
  valuesLeft: number;
}

const MOST_VALUES = 1_000_000;
const DEEPEST_DATA = 32;

/** A value in a YAML file, which knows its place. Every scalar is text as written: `007` and `no` stay what they are. */
export class YamlValue {
  private readonly node: unknown;

  private constructor(
    private readonly origin: Origin,
    node: unknown,
    private readonly key: string,
    private readonly offset: number,
  ) {
    this.node = isAlias(node) ? node.resolve(origin.document) : node;
    if (isAlias(node) && !this.node)
      this.fail(`there is no anchor &${node.source}; put text that starts with * in quotes`);
    if (origin.valuesLeft-- === 0) this.fail('the file holds too many values');
  }

  static read(path: string): YamlValue {
    const lines = new LineCounter();
    const bytes = readTextFile(path, 'input');
    const notUtf8 = bytes.split('\n').findIndex((line) => !isUtf8(Buffer.from(line, 'latin1')));
    if (notUtf8 >= 0)
      throw new SecantError('input', `${path}:${notUtf8 + 1}: the line is not UTF-8; save the file as that`);
    const text = fromBytes(bytes);
    const document = parseDocument(text, { schema: 'failsafe', lineCounter: lines, prettyErrors: false });
    const [fault] = document.errors;
    if (fault) {
      const cure = /mappings|implicit|flow|scalar/i.test(messageOf(fault)) ? "; text with ': ' in it needs quotes" : '';
      const message = fault.code === 'MULTIPLE_DOCS' ? 'a test file is one YAML document' : fault.message + cure;
      throw new SecantError('input', printable(`${path}:${lines.linePos(fault.pos[0]).line}: ${message}`));
    }
    return new YamlValue({ path, document, lines, valuesLeft: MOST_VALUES }, document.contents, '', 0);
  }

  get line(): number {
    return this.origin.lines.linePos(this.offset).line;
  }

  /** `file:line: key` */
  get place(): string {
    return printable(`${this.origin.path}:${this.line}${this.key && `: ${this.key}`}`);
  }

  get isText(): boolean {
    return isScalar(this.node);
  }

  fail(message: string): never {
    throw new SecantError('input', `${this.place}: ${printable(message)}`);
  }

  text(): string {
    const { node } = this;
    if (!isScalar(node)) return this.fail("needs text; put it in quotes if it has ': ' in it or starts with { or [");
    if (node.type === Scalar.PLAIN && /^[^\s#]/.test(node.comment ?? '')) {
      this.fail("YAML takes ' #' for the start of a comment; put the text in quotes");
    }
    return String(node.value);
  }

  /** One value stands for a list of one. */
  items(): YamlValue[] {
    const { node } = this;
    if (!node || (isScalar(node) && node.type === Scalar.PLAIN && node.value === ''))
      this.fail('needs a value, or [] for none');
    return isSeq(node) ? node.items.map((item) => this.child(item, this.key, item)) : [this];
  }

  entries(): [string, YamlValue][] {
    if (!isMap(this.node)) return this.fail("needs lines of the form 'key: value'");
    return this.node.items.map(({ key, value }) => [String(key), this.child(value, String(key), key)]);
  }

  /** Refuses any other key. */
  mapping<Key extends string>(keys: readonly Key[], cure = ''): Partial<Record<Key, YamlValue>> {
    const entries = this.entries();
    for (const [key, value] of entries) {
      if (keys.includes(key as Key)) continue;
      value.fail(`unknown key; ${didYouMean(key, keys) ?? `use ${keys.join(', ')}${cure}`}`);
    }
    return Object.fromEntries(entries) as Partial<Record<Key, YamlValue>>;
  }

  /** As nested objects, arrays and strings. */
  data(depth = 0): unknown {
    if (depth > DEEPEST_DATA) this.fail('is nested too deeply');
    if (isSeq(this.node)) return this.items().map((item) => item.data(depth + 1));
    if (!isMap(this.node)) return this.text();
    return Object.fromEntries(this.entries().map(([key, value]) => [key, value.data(depth + 1)]));
  }

  private child(node: unknown, key: string, at: unknown): YamlValue {
    return new YamlValue(this.origin, node, key, (isNode(at) ? at.range?.[0] : undefined) ?? this.offset);
  }
}

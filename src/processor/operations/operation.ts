import { type Bytes, detach } from '../../base/text.js';
import type { ListField, Trigger } from '../../rules/model.js';
import type { Template, Values } from '../../rules/template.js';
import type { EvidenceLine } from '../effect.js';
import type { OperationChange } from '../host.js';
import type { CompiledRule } from '../matching/compiled-rule.js';
import type { Entity } from '../state/change-log.js';
import { Key, type SavedOperation, saveValues } from '../state/format.js';
import { Timed } from '../time/timers.js';

export function detachValues(values: Values): Values {
  return values.map((value) => value && detach(value));
}

/** One running correlation. It is plain data; its rule's OperationType says what it does. */
export class Operation extends Timed implements Entity {
  dirty = false;
  saved = false;
  alive = true;
  /** Where its window begins. */
  start = 0;
  /** If a late event placed its window: the clock's second when the last of its late events came. */
  lateAt: number | undefined = undefined;
  /** It has run `action` on reaching its threshold. */
  fired = false;
  /** When each counted event came, oldest first. */
  times: number[] | undefined = undefined;
  /** EventGroup: the pattern that each matched, its token, and the count for each pattern. */
  group: { kinds: number[]; tokens: Bytes[] | undefined; counts: number[] } | undefined = undefined;
  origin: string | undefined = undefined;
  evidence: EvidenceLine[] | undefined = undefined;

  constructor(
    serial: number,
    readonly table: OperationTable,
    /** Its description, less the text that all of the rule's have at their start and end. */
    readonly key: Bytes,
    /** The pattern that started it, and that line's variables. */
    readonly trigger: number,
    readonly values: Values,
  ) {
    super(serial);
  }

  get desc(): Bytes {
    return this.table.prefix + this.key + this.table.suffix;
  }

  get stateKey(): string {
    return `${Key.operation}${this.table.owner.rule.id}/${this.desc}`;
  }

  run(field: ListField, values = this.values): void {
    const { owner } = this.table;
    const list = (owner.rule.triggers[this.trigger] as Trigger).body.lists[field];
    if (!list) return;
    const outer = owner.core.evidence;
    owner.core.evidence = this.evidence;
    owner.run(list, values);
    owner.core.evidence = outer;
  }

  /** The length of its present window. A window includes its last second, and one of 0 never ends. */
  get window(): number {
    const { rule } = this.table.owner;
    return this.fired && rule.window2 > 0 ? rule.window2 : rule.window;
  }

  /** Whether an event of that second shows that the window is over, whatever the timer says. */
  isOverAt(time: number): boolean {
    return this.lateAt === undefined ? this.due <= time : this.window > 0 && this.start + this.window < time;
  }

  /** Begins the window at `start`. More of a late window's events may be on their way, so its timer waits for them. */
  place(start: number): void {
    const { core } = this.table.owner;
    const { window } = this;
    this.start = start;
    if (core.lag > 0) this.lateAt = core.now;
    const from = Math.max(start, this.lateAt ?? start);
    if (this.alive) core.windows.set(this, window > 0 ? from + window + 1 : Number.POSITIVE_INFINITY);
    this.touch();
  }

  touch(): void {
    if (this.alive) this.table.owner.core.changes.touch(this);
  }

  /** Keeps the current line for the records that this operation makes, if that is asked for. */
  witness(): void {
    const { core } = this.table.owner;
    if (core.settings.evidence === 0) return;
    this.evidence = [...(this.evidence ?? []), core.witness()].slice(-core.settings.evidence);
    this.touch();
  }

  end(change: OperationChange = 'ended'): void {
    if (!this.alive) return;
    this.touch();
    this.alive = false;
    this.table.remove(this);
    this.trace(change);
  }

  trace(change: OperationChange): void {
    const { rule, core } = this.table.owner;
    if (!core.host.trace) return;
    const needed = (index: number) =>
      this.fired && rule.window2 > 0 ? rule.thresh2 : (rule.triggers[index]?.thresh ?? 0);
    const seen = this.group?.counts ?? (this.times ? [this.times.length] : []);
    const counts = seen.map((count, index) => [count, needed(index)] as const);
    core.host.trace({ kind: 'operation', rule: rule.id, desc: this.desc, change, counts });
  }

  toSaved(): SavedOperation {
    const { rule } = this.table.owner;
    return {
      type: rule.type,
      serial: this.serial,
      start: this.start,
      lateAt: this.lateAt,
      values: saveValues(rule, this.values),
      trigger: this.trigger || undefined,
      fired: this.fired || undefined,
      times: this.times,
      kinds: this.group?.kinds,
      tokens: this.group?.tokens,
      origin: this.origin,
      evidence: this.evidence,
    };
  }

  save(write: (key: string, value: string | null) => void, all: boolean): void {
    if (!this.alive && !this.saved) return;
    if (!all) this.saved = true;
    write(this.stateKey, this.alive ? JSON.stringify(this.toSaved()) : null);
  }
}

/** The open operations of one rule. */
export class OperationTable {
  readonly byKey = new Map<Bytes, Operation>();
  /** Pair: by the values that a closing line must hold. */
  readonly byClosingKey = new Map<Bytes, Operation | Set<Operation>>();
  /** Looking up only the part of a description that varies saves building and hashing the whole. */
  readonly prefix: Bytes;
  readonly suffix: Bytes;

  constructor(public owner: CompiledRule) {
    const { triggers, body } = owner.rule;
    const uniform = triggers.every((trigger) => trigger.body === body);
    const edge = (at: number) =>
      uniform && body.desc.length > 1 && typeof body.desc.at(at) === 'string' ? (body.desc.at(at) as Bytes) : '';
    this.prefix = edge(0);
    this.suffix = edge(-1);
  }

  keyTemplate(desc: Template): Template {
    return desc.slice(this.prefix ? 1 : 0, this.suffix ? -1 : undefined);
  }

  find(desc: Bytes): Operation | undefined {
    const { prefix, suffix } = this;
    if (desc.length < prefix.length + suffix.length || !desc.startsWith(prefix) || !desc.endsWith(suffix))
      return undefined;
    return this.byKey.get(desc.slice(prefix.length, desc.length - suffix.length));
  }

  add(operation: Operation): void {
    this.byKey.set(operation.key, operation);
    this.owner.core.operationCount++;
    const closingKey = this.owner.rule.closer?.closing?.index?.keyOf(operation.values);
    if (closingKey === undefined) return;
    const others = this.byClosingKey.get(closingKey);
    if (others instanceof Set) others.add(operation);
    else this.byClosingKey.set(closingKey, others ? new Set([others, operation]) : operation);
  }

  remove(operation: Operation): void {
    const { core, rule } = this.owner;
    this.byKey.delete(operation.key);
    core.operationCount--;
    core.windows.cancel(operation);
    const closingKey = rule.closer?.closing?.index?.keyOf(operation.values);
    if (closingKey === undefined) return;
    const others = this.byClosingKey.get(closingKey);
    if (others instanceof Set && others.size > 1) others.delete(operation);
    else this.byClosingKey.delete(closingKey);
  }
}

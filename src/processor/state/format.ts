import type { Bytes, Fragment } from '../../base/text.js';
import type { Block } from '../../rules/blocks.js';
import type { Rule } from '../../rules/model.js';
import { type Slot, spell, type Values } from '../../rules/template.js';
import type { EvidenceLine } from '../effect.js';
import type { SavedLog } from '../operations/event-log.js';

/** Raise it with any change that an older release would misread, and keep reading the older forms. */
export const STATE_FORMAT = 1;

/** What each key starts with. */
export const Key = {
  clock: 'clock',
  perl: 'perl',
  ruleSet: 'rules',
  /** Then the rule's ID, a slash and the description. */
  operation: 'o/',
  /** Then the operation's serial number, a slash, the log's index, a dot and the page's number. */
  logPage: 'w/',
  /** Then a serial number. */
  context: 'c/',
  /** Then the context's serial number, a slash and the page's. */
  page: 's/',
  variable: 'v/',
  /** Then a serial number. */
  delayed: 'd/',
  /** Then the rule's ID. */
  calendar: 'k/',
  buffer: 'b/',
  /** Then the rule's ID, a slash and its fingerprint. */
  rule: 'r/',
} as const;

/** Match variables by their spelling, so that they survive a change in the order of a rule's slots. */
export type SavedValues = Readonly<Record<string, Bytes | null>>;

export interface SavedClock {
  readonly format: number;
  readonly now?: number;
  readonly startedAt?: number;
  readonly serial: number;
}

/** The keys that all operations have. Beside them stand those that the rule's type saves. */
export interface SavedOperation {
  readonly type: string;
  readonly serial: number;
  readonly start: number;
  readonly lateAt?: number;
  readonly values: SavedValues;
  readonly trigger?: number;
  readonly logs?: readonly SavedLog[];
  readonly origin?: string;
  readonly evidence?: EvidenceLine[];
}

export interface SavedContext {
  readonly names: readonly Bytes[];
  readonly createdAt: number;
  readonly lifetime: number;
  readonly desc: Bytes;
  /** `rule` is the key of a SavedRule. */
  readonly list?: {
    readonly rule: string;
    readonly index: number;
    readonly values: SavedValues;
    readonly origin?: string;
  };
}

export interface SavedPage {
  /** The place of its first entry in the store. */
  readonly first: number;
  readonly entries: readonly (readonly [time: number, text: Bytes])[];
}

export interface SavedVariable {
  readonly text: Bytes;
  readonly fragments?: readonly Fragment[];
  /** For a function: the `eval` code that made it. */
  readonly source?: readonly Fragment[];
}

export interface SavedDelayed {
  readonly due: number;
  readonly line: Bytes;
  /** Its fields, as JSON. */
  readonly record?: Bytes | undefined;
  readonly context?: Bytes;
  readonly rule: string;
  readonly operation: Bytes;
  readonly origin?: string;
  readonly lineage?: string;
}

/** A rule whose action list a context holds. The list still runs after the rule is edited or removed. */
export interface SavedRule extends Pick<Rule, 'id' | 'fileName' | 'number'> {
  readonly block: Block;
}

export interface SavedFormer {
  readonly rule: SavedRule;
  readonly after?: string | undefined;
  readonly before?: string | undefined;
  /** All of its matches that waited here have been handled. */
  readonly done?: boolean;
}

/** What an engine needs to finish the waiting matches of rules that are edited, even while it is down. */
export interface SavedRuleSet {
  readonly order: readonly (readonly [id: string, fileName: string])[];
  /** The rules in force that it may be sent matches of. */
  readonly routed: readonly SavedRule[];
  readonly former: readonly SavedFormer[];
}

export function savedRuleOf({ id, fileName, number, block }: Rule): SavedRule {
  return { id, fileName, number, block };
}

const nameOf = (slot: Slot): string => (slot.closing ? `>${spell(slot)}` : spell(slot));
const names = new WeakMap<Rule, readonly string[]>();

export function slotNames(rule: Rule): readonly string[] {
  let known = names.get(rule);
  if (!known) {
    known = rule.slots.map(nameOf);
    names.set(rule, known);
  }
  return known;
}

export function saveValues(rule: Rule, values: Values): SavedValues {
  const saved: Record<string, Bytes | null> = {};
  for (const [slot, name] of slotNames(rule).entries()) saved[name] = values[slot] ?? null;
  return saved;
}

export function loadValues(rule: Rule, saved: SavedValues): Values {
  return slotNames(rule).map((name) => saved[name] ?? undefined);
}

export function logPageKey(serial: number, log: number, page: number): string {
  return `${Key.logPage}${serial}/${log}.${page}`;
}

export function ruleKey(rule: Rule): string {
  return `${Key.rule}${rule.id}/${rule.fingerprint}`;
}

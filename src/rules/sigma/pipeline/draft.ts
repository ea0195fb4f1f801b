import { SigmaFault } from '../fault.js';
import type { CorrelationDocument, Detection, DetectionRule, Item, LogSource, Value } from '../model.js';
import { joined } from '../search.js';
import type { YamlNode, YamlScalar } from '../yaml-node.js';

/** Steps feed one another, so a few of them could else double a rule until memory runs out. */
export const MOST_VALUES = 200_000;
export const LONGEST_TEXT = 1 << 16;

export interface DraftItem extends Item {
  /** The IDs of the steps that have changed it. */
  readonly applied?: readonly string[];
}

export const LOG_SOURCE_KEYS = ['category', 'product', 'service'] as const;

export function tooLarge(line: number): SigmaFault {
  const limits = `${MOST_VALUES} values, or a text or name beyond ${LONGEST_TEXT} characters`;
  return new SigmaFault('sigma-limit', line, `the rule grows beyond ${limits}`, 'put long lists in a --list');
}

/** Each once, though a search may stand in several places. */
export function itemsIn(detection: Detection | undefined): DraftItem[] {
  const seen = new Set(detection ? [detection] : []);
  for (const node of seen) {
    if ('operand' in node) seen.add(node.operand);
    else if ('operands' in node) for (const operand of node.operands) seen.add(operand);
  }
  return [...seen].filter((node) => node.kind === 'item');
}

/** What `change` gives no detection for is dropped, with any `not` on it and any search that is left empty. */
export function mapItems(root: Detection, change: (item: DraftItem) => Detection | undefined): Detection | undefined {
  const done = new Map<Detection, Detection | undefined>();
  const visit = (node: Detection): Detection | undefined => {
    if (!done.has(node)) done.set(node, rebuild(node));
    return done.get(node);
  };
  const rebuild = (node: Detection): Detection | undefined => {
    if (node.kind === 'item') return change(node);
    if ('operand' in node) {
      const operand = visit(node.operand);
      return operand === node.operand ? node : operand && { ...node, operand };
    }
    const operands = node.operands.flatMap((operand) => visit(operand) ?? []);
    if (node.operands.every((operand, at) => operand === operands[at])) return node;
    return operands.length > 0 ? joined(node.kind, operands) : undefined;
  };
  return visit(root);
}

/** An item that has become several. `neq` turns the whole round, so that it still means none of them. */
export function split(item: Item, build: (plain: Item) => Detection): Detection {
  const detection = build({ ...item, negated: false });
  if (!item.negated) return detection;
  return detection.kind === 'item' ? { ...detection, negated: true } : { kind: 'not', operand: detection };
}

/** An item may have come from a filter or a pipeline, and its line is of that file. */
function inFileOf<Result>({ file }: Item, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof SigmaFault) || file === undefined) throw error;
    throw new SigmaFault(error.code, error.line, error.message, error.help, file);
  }
}

const countOf = (values: readonly Value[]) =>
  values.reduce((sum, value) => sum + (value.kind === 'variants' ? value.values.length : 1), 0);

/** A rule on its way through a pipeline, with what the steps so far have noted about it. */
export class Draft {
  /** A correlation has none, and nor has a rule whose items were all dropped. */
  detection: Detection | undefined;
  fields: readonly string[];
  /** Of a correlation: the names that one of its fields has by now. */
  eventFields: readonly string[] = [];
  /** A step has turned its log source into a test on events. */
  routed = false;
  /** The IDs of the steps whose rule conditions it has met. */
  readonly applied = new Set<string>();
  /** For each name that a step has given a field: the IDs of the steps that led to it. */
  readonly renamed = new Map<string, readonly string[]>();
  readonly state = new Map<string, YamlScalar['value']>();
  readonly attributes = new Map<string, YamlNode>();
  private listed: { of?: Detection | undefined; items: readonly DraftItem[] } = { items: [] };

  constructor(
    readonly rule: DetectionRule | CorrelationDocument,
    public logsource: LogSource,
  ) {
    this.detection = rule.kind === 'detection' ? rule.detection : undefined;
    this.fields = rule.fields;
  }

  /** Most steps change nothing, so the list is kept from one to the next. */
  get items(): readonly DraftItem[] {
    if (this.listed.of !== this.detection) this.listed = { of: this.detection, items: itemsIn(this.detection) };
    return this.listed.items;
  }

  /** Rewrites each item, and marks those that the step of that ID has changed. */
  changeItems(id: string | undefined, change: (item: DraftItem) => Detection | undefined): void {
    const changes = new Map<Item, Detection | undefined>();
    let values = 0;
    for (const item of this.items) {
      const changed = inFileOf(item, () => change(item));
      for (const each of changed === item ? [item] : itemsIn(changed)) values += countOf(each.values);
      if (values > MOST_VALUES) throw tooLarge(this.rule.line);
      if (changed === item) continue;
      const mark = (each: Item): DraftItem => ({ ...each, applied: [...(item.applied ?? []), id as string] });
      changes.set(item, changed && id !== undefined ? mapItems(changed, mark) : changed);
    }
    if (changes.size === 0) return;
    this.detection &&= mapItems(this.detection, (item) => (changes.has(item) ? changes.get(item) : item));
  }

  /** Whether each key that `wanted` has is the same here. */
  isFor(wanted: LogSource): boolean {
    return LOG_SOURCE_KEYS.every((key) => wanted[key] === undefined || wanted[key] === this.logsource[key]);
  }
}

import { asBytes, EMPTY, joinBytes } from '../../base/text.js';
import type { Rule } from '../../rules/model.js';
import { fill, slotsIn, spell, type Template, type Values } from '../../rules/template.js';
import { byDeclaration, whyUndeclared } from './declared.js';
import type { Facts } from './facts.js';
import type { Key, Keying, Obstacle } from './keying.js';
import type { Link } from './links.js';
import { haveSameText, isDetermined, type Name, showName, widened } from './names.js';
import { byEdge, isDelimited } from './open-ends.js';
import { captureAlike } from './overlap.js';
import { Sets } from './sets.js';

const DECLARE = "declare a key with 'rem=key: $1' on each of them";

/** The slots that every closing line pins down. */
export function closingSlots({ closer }: Rule): readonly number[] {
  return closer?.key?.exact ? closer.key.holes : [];
}

const partner = (link: Link): string => (link.to === link.from ? 'itself' : link.to.id);

/** The text at a description's ends is the same for every operation, so hashing it for each event would be waste. */
function varyingPart(desc: Template): Template {
  const varies = desc.map((part) => typeof part !== 'string');
  return varies.includes(true) ? desc.slice(varies.indexOf(true), varies.lastIndexOf(true) + 1) : desc;
}

/** A rule on its own is keyed by operation ID, if a closing line tells which operation it is for. */
function byOperation({ rule }: Facts): Keying | undefined {
  const descs = rule.triggers.map(({ body }) => body.desc);
  const slots = descs.flatMap(slotsIn);
  if (rule.closer && !slots.every((slot) => closingSlots(rule).includes(slot))) return undefined;
  const keys = descs.every((desc) => desc === descs[0]) ? descs.map(varyingPart) : descs;
  const key: Key = { spelt: rule.descText, slots, of: (trigger, values) => fill(keys[trigger] ?? [], values) };
  return {
    keys: new Map([[rule, key]]),
    reason: rule.closer
      ? 'pattern2 fixes its desc, and no other rule shares its state'
      : 'no other rule shares its state',
  };
}

/** Looks for match variables that stand for the same value in every name which the group's state goes by. */
class SharedValue {
  /** Slots that hold the same value wherever two rules meet, each written `rule/slot`. */
  private readonly sets = new Sets<string>();
  private readonly names: readonly Name[];

  constructor(
    private readonly group: readonly Facts[],
    private readonly links: readonly Link[],
    /** Pairs whose closing lines must each give just one key. */
    private readonly strict: readonly Rule[] = [],
  ) {
    this.names = group.flatMap(({ descs, contexts, reaches }) => [
      ...descs,
      ...contexts,
      ...reaches.map(([given]) => given),
    ]);
  }

  find(): Keying {
    const mismatch = this.links.find((link) => link.kind === 'name' && !haveSameText(...link.names));
    if (mismatch?.kind === 'name') {
      const [own, other] = mismatch.names.map(showName);
      const why = `its ${mismatch.what} '${own}' can be the '${other}' of ${partner(mismatch)}`;
      return {
        obstacles: [{ rule: mismatch.from, why, cure: 'give the names different beginnings, or spell them alike' }],
      };
    }
    for (const link of this.links) this.follow(link);
    let common = [...new Set(this.names.flatMap((name) => this.valuesOf(name)))].filter((value) => value !== undefined);
    for (const [keeps, obstacle] of this.demands()) {
      common = common.filter(keeps);
      if (common.length === 0) return { obstacles: [obstacle()] };
    }
    return (
      this.keyBy(common) ??
      this.keyBy(common.filter((value) => this.names.every((name) => this.isClearIn(name, value)))) ?? {
        obstacles: [this.ambiguity()],
      }
    );
  }

  private valueOf(rule: Rule, slot: number): string {
    return this.sets.find(`${rule.id}/${slot}`);
  }

  private valuesOf({ rule, holes }: Name): (string | undefined)[] {
    return holes.map(({ slot }) => (slot === undefined ? undefined : this.valueOf(rule, slot)));
  }

  private slotsOf(rule: Rule, value: string): number[] {
    return [...rule.slots.keys()].filter((slot) => this.valueOf(rule, slot) === value);
  }

  private follow(link: Link): void {
    const { from, to } = link;
    const join = (a: number | undefined, b: number | undefined) =>
      a !== undefined && b !== undefined && this.sets.join(`${from.id}/${a}`, `${to.id}/${b}`);
    if (link.kind === 'name')
      for (const [index, { slot }] of link.names[0].holes.entries()) join(slot, link.names[1].holes[index]?.slot);
    if (link.kind !== 'gate') return;
    const [own, other] = link.conditions;
    for (const a of from.slots.keys())
      for (const b of to.slots.keys()) if (captureAlike([from, own, a], [to, other, b])) join(a, b);
  }

  /** What a value must be to serve as the key, each with what to say if no value is left that is. */
  private *demands(): Generator<[keeps: (value: string) => boolean, obstacle: () => Obstacle]> {
    const others = (rule: Rule) => {
      const link = this.links.find(({ from, to }) => from !== to && (from === rule || to === rule));
      return link ? ` with ${(link.from === rule ? link.to : link.from).id}` : '';
    };
    const bareFirst = [...this.names].sort((a, b) => a.holes.length - b.holes.length);
    for (const name of bareFirst) {
      const isContext = this.group.some(({ contexts }) => contexts.includes(name));
      const what = `${isContext ? 'the context' : 'the operation'} '${showName(name)}'`;
      const onlyTogether = name.holes.some(({ slot }) => slot !== undefined);
      const why = onlyTogether
        ? `${what} holds no value that all the state it shares${others(name.rule)} has in common`
        : `it shares state${others(name.rule)}, and ${what} holds no match variable`;
      yield [
        (value) => this.valuesOf(name).includes(value),
        () => ({
          rule: name.rule,
          why,
          onlyTogether,
          cure: `put one match variable in every context name and desc${name.holes.length > 0 ? `, or ${DECLARE}` : ''}`,
        }),
      ];
    }
    for (const { rule, certainty } of this.group) {
      const single = (value: string) => {
        const slots = this.slotsOf(rule, value);
        return (
          slots.length === 1 &&
          !rule.slots[slots[0] ?? 0]?.closing &&
          !certainty.includes('opaque') &&
          rule.triggers.every(({ pattern }) => pattern.setsVariables)
        );
      };
      yield [
        single,
        () => ({ rule, why: `one of its events touches the state of several keys${others(rule)}`, cure: DECLARE }),
      ];
      const closes = (value: string) =>
        !rule.closer ||
        this.slotsOf(rule, value).some(
          (slot) => closingSlots(rule).includes(slot) && (!this.strict.includes(rule) || isDelimited(rule, slot)),
        );
      yield [
        closes,
        () => ({
          rule,
          why: `its ${rule.closer?.where ? 'where2' : 'pattern2'} does not fix its desc, so one line may close any of its operations`,
          cure: rule.closer?.where
            ? 'test each match variable of desc in where2, as in id == $+{id}'
            : 'put a match variable of desc into every alternative of pattern2, with no (?i)',
        }),
      ];
    }
    for (const link of this.links) {
      if (link.kind === 'name') {
        const [own, other] = link.names.map((name) => this.valuesOf(name));
        const why = `its ${link.what} '${showName(link.names[0])}' can be the '${showName(link.names[1])}' of ${partner(link)}`;
        yield [
          (value) => own?.indexOf(value) === other?.indexOf(value),
          () => ({ rule: link.from, why, cure: DECLARE }),
        ];
      } else if (link.kind === 'gate') {
        const { from, to, conditions } = link;
        const alike = (value: string) =>
          captureAlike(
            [from, conditions[0], this.slotsOf(from, value)[0] ?? -1],
            [to, conditions[1], this.slotsOf(to, value)[0] ?? -1],
          ) &&
          (conditions[0] !== from.closer || Boolean(from.closer?.key?.delimited));
        yield [alike, () => gateObstacles(link)[0] as Obstacle];
      }
    }
  }

  private isClearIn(name: Name, value: string): boolean {
    const wide = widened(name, this.names);
    return this.valuesOf(name).some((found, index) => found === value && isDetermined(wide, index));
  }

  /**
   * In `$1_$2`, `a_b` and `c` give the same name as `a` and `b_c`. Such a name is safe if it holds just the key's
   * values, in order, and the key leaves out the characters that separate them.
   */
  private keyBy(values: readonly string[]): Keying | undefined {
    const unclear = this.names.filter((name) => !values.every((value) => this.isClearIn(name, value)));
    const order = unclear[0] ? this.valuesOf(unclear[0]) : values;
    if (
      values.length === 0 ||
      order.length !== values.length ||
      unclear.some((name) => this.valuesOf(name).join() !== order.join())
    )
      return undefined;
    const separators = unclear.flatMap(({ texts }) => [...texts.slice(1, -1).join('')]);
    const leftOut = new RegExp(
      `[${separators.map((char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`).join('')}]`,
      'g',
    );
    const keys = this.group.map(({ rule }): [Rule, Key] => {
      const slots = order.flatMap((value) => this.slotsOf(rule, value ?? ''));
      const join = (found: Values) => slots.reduce((key, slot) => asBytes(key + (found[slot] ?? '')), EMPTY);
      const spelt = joinBytes(
        slots.flatMap((slot) => rule.slots.slice(slot, slot + 1).map(spell)),
        ' ',
      );
      return [
        rule,
        { spelt, slots, of: (_, found) => (separators.length > 0 ? join(found).replace(leftOut, '') : join(found)) },
      ];
    });
    return { keys: new Map(keys), reason: 'all the state that it touches is named by this value' };
  }

  private ambiguity(): Obstacle {
    const name =
      this.names.find((found) => found.holes.some((_, index) => !isDetermined(widened(found, this.names), index))) ??
      (this.names[0] as Name);
    const why = `different values can give the same '${showName(name)}'`;
    return { rule: name.rule, why, cure: `separate the variables by a character that they cannot hold, or ${DECLARE}` };
  }
}

function gateObstacles(link: Link): Obstacle[] {
  if (link.kind !== 'gate') return [];
  const { from, to, conditions } = link;
  if (from === to) {
    const why = `its context${conditions[0].suffix} decides whether a later pattern of its own sees a line`;
    return [{ rule: from, why, cure: 'make the two patterns differ' }];
  }
  const cure = `give ${from.id} continue${conditions[0].suffix}=TakeNext, or make the two patterns differ`;
  return [
    { rule: from, why: `its state decides whether ${to.id} sees a line`, cure },
    { rule: to, why: `the state of ${from.id} decides whether it sees a line`, cure },
  ];
}

/** Finds the key of a group of rules that interact, or what stands in the way of one. */
export function findKey(group: readonly Facts[], links: readonly Link[]): Keying {
  const keying = byDeclaration(group, links) ?? infer(group, links);
  const cure = 'obstacles' in keying ? whyUndeclared(group, links) : undefined;
  return 'obstacles' in keying && cure ? { obstacles: keying.obstacles.map((own) => ({ ...own, cure })) } : keying;
}

function infer(group: readonly Facts[], links: readonly Link[]): Keying {
  const wholes = links.flatMap((link) =>
    link.kind === 'whole'
      ? [
          {
            rule: link.from,
            why: link.why(link.to === link.from ? 'its own later events' : link.to.id),
            cure: link.cure,
          },
        ]
      : [],
  );
  if (wholes.length > 0) return { obstacles: wholes };
  const [only] = group;
  const strict = links.filter(({ kind }) => kind === 'closing').map(({ from }) => from);
  const delimited = strict.length > 0 ? new SharedValue(group, links, strict).find() : undefined;
  if (delimited && 'keys' in delimited) return delimited;
  const alone = only && group.length === 1 && links.length === strict.length ? byOperation(only) : undefined;
  const keying = alone ?? new SharedValue(group, links).find();
  if ('keys' in keying) return byEdge(keying, strict);
  // A gate between rules that share nothing else is the better thing to blame.
  const sharing = new Sets<Rule>();
  for (const { kind, from, to } of links) if (kind === 'name') sharing.join(from, to);
  const gates = links.filter(({ kind, from, to }) => kind === 'gate' && sharing.find(from) !== sharing.find(to));
  const own = keying.obstacles.filter(({ onlyTogether }) => gates.length === 0 || !onlyTogether);
  return { obstacles: [...own, ...gates.flatMap(gateObstacles)] };
}

import { asBytes, type Bytes, bytes, detach, joinBytes, toBytes } from '../base/text.js';

export type Part =
  | Bytes
  /** A match variable, by its index in the rule's `slots`. */
  | { readonly kind: 'slot'; readonly slot: number }
  /** An action list variable. */
  | { readonly kind: 'variable'; readonly name: string }
  /** Text such as `%{count_$1}`, in which a match variable completes the name of an action list variable. */
  | { readonly kind: 'rescan'; readonly parts: Template };

export type Template = readonly Part[];

/** A match variable that a rule reads. */
export interface Slot {
  /** `1` for `$1`, `user` for `$+{user}`. */
  readonly name: Bytes;
  /** The cache entry of `$:{entry:name}`. */
  readonly entry: Bytes | undefined;
  /** It comes from the closing line of a Pair. */
  readonly closing: boolean;
}

/** The values of a rule's slots, by their index. So `values[1]` need not be `$1`: use `fill` to read one. */
export type Values = readonly (Bytes | undefined)[];

export function spell({ name, entry }: Slot): Bytes {
  if (entry !== undefined) return bytes`$:{${entry}:${name}}`;
  return /^\d+$/.test(name) ? bytes`$${name}` : bytes`$+{${name}}`;
}

/** One round of match variable substitution. */
export interface Round {
  readonly sigil: '$' | '%';
  readonly closing: boolean;
}

const NAME = String.raw`[A-Za-z_][\w!]*|\d+`;
const REFERENCE = String.raw`(\d+)|\{(\d+)\}|\+\{(${NAME})\}|:\{([A-Za-z]\w*):(${NAME})\}`;
const MATCH_VARIABLE = {
  $: new RegExp(String.raw`\$(?:\$|${REFERENCE})`, 'g'),
  '%': new RegExp(`%(?:%|${REFERENCE})`, 'g'),
};
const ACTION_VARIABLE = /%(?:%|(\.?[A-Za-z]\w*)|\{(\.?[A-Za-z]\w*)\})/g;
const OPEN_VARIABLE = /^%\{?\.?(?:[A-Za-z]\w*)?$/;
const CHARACTERS: ReadonlyMap<string, Bytes> = new Map([
  ['.nl', bytes`\n`],
  ['.cr', bytes`\r`],
  ['.tab', bytes`\t`],
  ['.sp', bytes` `],
  ...Array.from({ length: 256 }, (_, code) => [`.chr${code}`, asBytes(String.fromCharCode(code))] as const),
]);

function append(parts: Part[], part: Part): void {
  const last = parts.at(-1);
  if (typeof part === 'string' && typeof last === 'string') parts[parts.length - 1] = asBytes(last + part);
  else if (part !== '') parts.push(part);
}

function scan(template: Template, token: RegExp, partOf: (groups: readonly Bytes[]) => Part): Part[] {
  const parts: Part[] = [];
  for (const part of template) {
    if (typeof part !== 'string') {
      parts.push(part);
      continue;
    }
    let from = 0;
    token.lastIndex = 0;
    for (let found = token.exec(part); found; found = token.exec(part)) {
      append(parts, part.slice(from, found.index));
      append(parts, partOf(found.map(asBytes)));
      from = token.lastIndex;
    }
    append(parts, part.slice(from));
  }
  return parts;
}

/** Its index among `slots`, to which it is added if it is new. */
export function slotOf(slot: Slot, slots: Slot[]): number {
  const at = slots.findIndex(
    ({ name, entry, closing }) => name === slot.name && entry === slot.entry && closing === slot.closing,
  );
  return at >= 0 ? at : slots.push(slot) - 1;
}

/** Splits text at its match variables, adding those that are new to `slots`. */
export function withMatchVariables(text: Bytes, rounds: readonly Round[], slots: Slot[]): Template {
  let template: Template = text === '' ? [] : [text];
  for (const { sigil, closing } of rounds) {
    template = scan(template, MATCH_VARIABLE[sigil], ([, plain, braced, named, entry, cached]) => {
      const name = plain ?? braced ?? named ?? cached;
      if (name === undefined) return toBytes(sigil);
      return { kind: 'slot', slot: slotOf({ name, entry, closing }, slots) };
    });
  }
  return template;
}

/** Where a variable starts that the text after this part could still extend, or -1. */
function openVariableAt(text: Bytes): number {
  const at = text.replaceAll('%%', '__').lastIndexOf('%');
  return at >= 0 && OPEN_VARIABLE.test(text.slice(at)) ? at : -1;
}

export function withActionVariables(template: Template): Template {
  for (const [index, part] of template.entries()) {
    const at = typeof part === 'string' && index < template.length - 1 ? openVariableAt(part) : -1;
    if (at < 0 || typeof part !== 'string') continue;
    const before = withActionVariables([...template.slice(0, index), part.slice(0, at)]);
    return [...before, { kind: 'rescan', parts: [part.slice(at), ...template.slice(index + 1)] }];
  }
  return scan(template, ACTION_VARIABLE, ([, plain, braced]) => {
    const name = plain ?? braced;
    return name === undefined ? bytes`%` : (CHARACTERS.get(name) ?? { kind: 'variable', name });
  });
}

/** Puts the description's own parts in the place of `%s`. */
export function withDescription(template: Template, desc: Template): Template {
  const parts: Part[] = [];
  for (const part of template) {
    const isDesc = typeof part !== 'string' && part.kind === 'variable' && part.name === 's';
    for (const piece of isDesc ? desc : [part]) append(parts, piece);
  }
  return parts;
}

export function slotsIn(template: Template): number[] {
  return template.flatMap((part) => {
    if (typeof part === 'string' || part.kind === 'variable') return [];
    return part.kind === 'slot' ? [part.slot] : slotsIn(part.parts);
  });
}

/** For a template with no action list variables. */
export function fill(template: Template, values: Values): Bytes {
  let text = '';
  for (const part of template)
    text += typeof part === 'string' ? part : part.kind === 'slot' ? (values[part.slot] ?? '') : '';
  return asBytes(text);
}

export function detachValues(values: Values): Values {
  return values.map((value) => value && detach(value));
}

export function constantOf(template: Template): Bytes | undefined {
  return template.every((part) => typeof part === 'string') ? joinBytes(template) : undefined;
}

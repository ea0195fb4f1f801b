import { asBytes, type Bytes, bytes, EMPTY, type Fragment, joinBytes, matchBytes, textOf } from '../../base/text.js';
import type { Rule } from '../../rules/model.js';
import { folderLength, foldersInPattern, plainStart } from '../../rules/own-text.js';
import {
  constantOf,
  fill,
  type Part,
  type Template,
  type Values,
  withActionVariables,
  withDescription,
} from '../../rules/template.js';
import type { EngineSettings } from '../settings.js';
import type { Clock } from '../time/clock.js';
import { clockVariable } from '../time/clock-variables.js';
import type { Variables } from './variable-table.js';

export type Render = (values: Values) => Bytes;
export type RenderFragments = (values: Values) => readonly Fragment[];

/** What the variables in a template are filled from. */
export interface RenderScope {
  readonly clock: Clock;
  readonly variables: Variables;
  readonly settings: Pick<EngineSettings, 'rawSubstitution'>;
}

/** Pastes the values in and looks for variables again. A value may complete a name, but never start a variable. */
function rescan(parts: Template, values: Values): Template {
  const pasted = parts.map((part) => (typeof part === 'string' ? part : fill([part], values).replaceAll('%', '%%')));
  return withActionVariables([joinBytes(pasted)]);
}

function compilePart(part: Part, desc: Template, scope: RenderScope): Render {
  if (typeof part === 'string') return () => part;
  if (part.kind === 'slot') return (values) => values[part.slot] ?? EMPTY;
  if (part.kind === 'rescan') return (values) => compileText(rescan(part.parts, values), desc, scope)(values);
  const clock = clockVariable(part.name);
  return clock ? () => clock(scope.clock.eventTime) : () => scope.variables.get(part.name)?.text ?? EMPTY;
}

export function compileText(written: Template, desc: Template, scope: RenderScope): Render {
  const template = withDescription(written, desc);
  const constant = constantOf(template);
  if (constant !== undefined) return () => constant;
  const parts = template.map((part) => compilePart(part, desc, scope));
  const [first, second] = parts;
  if (first && parts.length === 1) return first;
  if (first && second && parts.length === 2) return (values) => asBytes(first(values) + second(values));
  return (values) => {
    let text = '';
    for (const part of parts) text += part(values);
    return asBytes(text);
  };
}

/** Single quotes for the shell. A quote in the text is written as SEC does, by closing and reopening them. */
export function quoteFragments(fragments: readonly Fragment[]): Fragment[] {
  const pieces = textOf(fragments).split("'");
  return [bytes`'`, ...pieces.flatMap((value, index) => (index ? [bytes`'\\''`, { value }] : [{ value }])), bytes`'`];
}

/** Cuts a `rescan` where its variable's name ends, so that the rule's text after it stays syntax. */
function splitAfterName(parts: Template, values: Values): [Template, Template] {
  const end = parts.findIndex((part, index) => index > 0 && /\W/.test(fill([part], values)));
  const last = parts[end];
  if (last === undefined) return [parts, []];
  if (typeof last !== 'string') return [parts.slice(0, end + 1), parts.slice(end + 1)];
  const [name = EMPTY] = matchBytes(last, fill(parts, []).startsWith('%{') ? /^\w*\}?/ : /^\w*/);
  return [
    [...parts.slice(0, end), name],
    [last.slice(name.length), ...parts.slice(end + 1)],
  ];
}

function compileFragment(part: Part, desc: Template, scope: RenderScope, quoteDesc: boolean): RenderFragments {
  if (typeof part === 'string') return () => [part];
  if (part.kind === 'variable' && part.name === 's') {
    const plain = compileFragments(desc, desc, scope);
    return quoteDesc ? (values) => quoteFragments(plain(values)) : plain;
  }
  if (part.kind === 'rescan') {
    return (values) => {
      const [name, rest] = splitAfterName(part.parts, values);
      const value = compileText(rescan(name, values), desc, scope)(values);
      return [{ value }, ...compileFragments(withActionVariables(rest), desc, scope, quoteDesc)(values)];
    };
  }
  const text = compilePart(part, desc, scope);
  if (part.kind === 'slot' || clockVariable(part.name)) return (values) => [{ value: text(values) }];
  return (values) => scope.variables.get(part.name)?.fragments ?? [{ value: text(values) }];
}

/** For commands, paths and Perl source: keeps the rule's own text apart from what came from a log. */
export function compileFragments(
  template: Template,
  desc: Template,
  scope: RenderScope,
  quoteDesc = false,
): RenderFragments {
  const constant = constantOf(template);
  if (constant !== undefined) {
    const fragments = [constant];
    return () => fragments;
  }
  const parts = template.map((part) => compileFragment(part, desc, scope, quoteDesc));
  const render: RenderFragments = (values) => parts.flatMap((part) => part(values));
  return scope.settings.rawSubstitution ? (values) => [textOf(render(values))] : render;
}

/** A path that starts with a match variable may be absolute, if it is an input's name or a pattern spells its folder. */
export function withLeadingFolder(render: RenderFragments, [first]: Template, rule: Rule): RenderFragments {
  if (typeof first !== 'object' || first.kind !== 'slot') return render;
  const isInput = rule.slots[first.slot]?.name === '_inputsrc';
  const folders = rule.block.flatMap(({ keyword, value }) => (/^pattern/.test(keyword) ? foldersInPattern(value) : []));
  if (!isInput && folders.length === 0) return render;
  return (values) => {
    const fragments = render(values);
    const [head, ...rest] = fragments;
    if (typeof head !== 'object') return fragments;
    const { value } = head;
    return [{ value, folder: isInput ? plainStart(value).length : folderLength(value, folders) }, ...rest];
  };
}

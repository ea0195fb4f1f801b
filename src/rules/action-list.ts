import { asBytes, type Bytes, bytes, EMPTY, matchBytes, toBytes } from '../base/text.js';
import type { ActionSyntax, ParameterName } from './action-syntax.js';
import { type RuleField, splitWords, trim } from './blocks.js';
import { excerpt, RuleFault, suggestion } from './diagnostic.js';
import { checkNesting, type ExpressionReader, readPerlCall } from './expression.js';
import type { Action, ActionList } from './model.js';
import { outline, parameter, splitOutside, unwrap } from './parentheses.js';
import { type Template, withActionVariables } from './template.js';

export interface ListReader extends Omit<ExpressionReader, 'warn'> {
  readonly field: RuleField;
  readonly syntax: ReadonlyMap<string, { readonly syntax: ActionSyntax }>;
  readonly desc: Template;
  readonly operation: Template;
  /** The rule's lists so far; each new one is added. */
  readonly lists: ActionList[];
}

type Draft = { -readonly [Key in keyof Action]: Action[Key] };

const DESC: Template = [{ kind: 'variable', name: 's' }];
const WORD = /^[^ \t-\r]+/;
const REST = /^.+/s;
const SHAPES: Readonly<Record<ParameterName, RegExp>> = {
  name: WORD,
  context: WORD,
  alias: WORD,
  number: WORD,
  delay: /^\d+(?=[ \t-\r]|$)/,
  offset: /^[+-]?\d+(?=[ \t-\r]|$)/,
  target: WORD,
  '%result': /^%[A-Za-z]\w*(?=[ \t-\r]|$)/,
  '%operand': /^%[A-Za-z]\w*(?=[ \t-\r]|$)/,
  quoted: /^'[^']*'(?=[ \t-\r]|$)/,
  text: REST,
  code: REST,
  command: REST,
  arguments: REST,
  actions: REST,
  branches: REST,
  function: REST,
};

function usage(name: string, syntax: ActionSyntax): string {
  const spelt: Record<string, string> = {
    quoted: "'text'",
    actions: '(actions)',
    branches: '(actions) [else (actions)]',
    function: '[parameters] -> (code)',
  };
  const words = syntax.map((item) => {
    const bare = item.replace('?', '');
    return item === bare ? (spelt[bare] ?? bare) : `[${spelt[bare] ?? bare}]`;
  });
  return `the form is: ${[name, ...words].join(' ')}`;
}

/** Stores one parameter, and says whether it is acceptable. */
function store(
  action: Draft,
  kind: ParameterName,
  raw: Bytes,
  optional: boolean,
  reader: ListReader,
  depth: number,
): boolean {
  const template = (text: Bytes) => withActionVariables(reader.template(text));
  const nested = (text: Bytes) => (unwrap(text) === '' ? undefined : readActionList(unwrap(text), reader, depth + 1));
  const text = parameter(kind === 'quoted' ? raw.slice(1, -1) : raw);
  switch (kind) {
    case 'name':
    case 'context':
      action.subject = text === '' && kind === 'name' ? DESC : template(text);
      break;
    case 'quoted':
    case 'alias':
    case 'text':
      action.text = text === '' ? DESC : template(text);
      return true;
    case 'code':
      action.text = template(text);
      break;
    case 'number':
    case 'delay':
      action.number = template(text);
      break;
    case 'offset':
      if (text !== '') action.offset = { relative: !/^0*[1-9]/.test(text), value: Number(text) };
      break;
    case 'target':
    case 'command':
      action.words = text === '' ? [] : [template(text)];
      break;
    case 'arguments':
      action.words = splitWords(text).map(template);
      break;
    case '%result':
      action.result = text.slice(1) || undefined;
      break;
    case '%operand':
      action.operand = text.slice(1);
      break;
    case 'actions':
      action.list = nested(raw);
      break;
    case 'branches': {
      const [found, first = '', between = ''] = /^(\(_*\))(?:([ \t]+else[ \t]+)\(_*\))?$/i.exec(outline(raw)) ?? [];
      if (!found) return false;
      action.list = nested(raw.slice(0, first.length));
      action.otherwise = nested(raw.slice(first.length + between.length));
      return Boolean(action.list ?? action.otherwise);
    }
    case 'function':
      action.call = readPerlCall(raw, { template, perl: () => reader.perl() });
      return action.call !== undefined;
  }
  return optional || text !== '';
}

function cureFor(text: Bytes, name: Bytes, { field, syntax }: ListReader): Bytes {
  const [, keyword] = matchBytes(text, /^(\w+)[ \t]*=/);
  if (keyword === field.keyword) return bytes`write ${keyword}= once, in front of the whole list`;
  if (keyword && /^(?:action|desc|window|thresh|continue|context|ptype|pattern|type)\d*$/.test(keyword)) {
    return bytes`${keyword}= needs a line of its own, with no backslash at the end of the line above`;
  }
  return (
    suggestion(name, [...syntax.keys()].map(toBytes)) ??
    bytes`to keep a semicolon in a parameter, put the parameter in parentheses`
  );
}

function readAction(text: Bytes, reader: ListReader, depth: number): Action {
  const [written = EMPTY] = matchBytes(text, WORD);
  if (written === '') throw new RuleFault('empty-action', bytes`an action is missing before a semicolon`);
  const name = asBytes(written.toLowerCase());
  const syntax = reader.syntax.get(name)?.syntax;
  if (!syntax) {
    throw new RuleFault('unknown-action', bytes`unknown action '${excerpt(written)}'`, cureFor(text, name, reader));
  }
  const action: Draft = {
    name,
    field: reader.field,
    subject: [],
    text: [],
    number: [],
    words: [],
    result: undefined,
    operand: undefined,
    offset: undefined,
    list: undefined,
    otherwise: undefined,
    call: undefined,
  };
  const fault = () =>
    new RuleFault('bad-action', bytes`wrong parameters in '${excerpt(text)}'`, toBytes(usage(name, syntax)));
  let rest = trim(text.slice(written.length));
  for (const item of syntax) {
    const kind = item.replace('?', '') as ParameterName;
    const [raw = EMPTY] = matchBytes(rest, SHAPES[kind]);
    if ((raw === '' && kind === item) || !store(action, kind, raw, kind !== item, reader, depth)) throw fault();
    rest = trim(rest.slice(raw.length));
  }
  if (rest !== '') throw fault();
  return action;
}

export function readActionList(text: Bytes, reader: ListReader, depth = 0): ActionList {
  checkNesting(depth, reader.maxNesting);
  const pieces = splitOutside(text, ';').map(trim);
  while (pieces.length > 1 && pieces.at(-1) === '') pieces.pop();
  const actions = pieces.map((piece) => readAction(piece, reader, depth));
  const list = { index: reader.lists.length, actions, desc: reader.desc, operation: reader.operation };
  reader.lists.push(list);
  return list;
}

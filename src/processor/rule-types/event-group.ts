import { type Bytes, bytes, detach, joinBytes } from '../../base/text.js';
import { RuleFault } from '../../rules/diagnostic.js';
import type { ActionList } from '../../rules/model.js';
import type { Pattern } from '../../rules/pattern.js';
import { wholeNumber, yesOrNo } from '../../rules/rule-fields.js';
import { PATTERN_KEYWORDS, type RuleReader } from '../../rules/rule-syntax.js';
import { fill, type Template, type Values } from '../../rules/template.js';
import {
  type Counted,
  forgetBefore,
  isScattered,
  lastSlide,
  note,
  type Range,
  slide,
  windowsAround,
} from './counting.js';
import type { OpenOperation, OperationRuleType, StateType } from './rule-type.js';

/** The fields that go with one of the rule's patterns. */
interface Kind {
  readonly thresh: number;
  readonly count: ActionList | undefined;
  readonly token: Template;
}

interface EventGroup {
  readonly kinds: readonly Kind[];
  readonly window: number;
  readonly multact: boolean;
  /** `egpattern`, which the events' tokens must match. */
  readonly order: Pattern | undefined;
}

interface State extends Counted {
  /** Once it has fired, it counts on only under `multact`. */
  phase: 'counting' | 'fired';
  /** For each event: the pattern that it matched, and its token if the rule has an `egpattern`. */
  kinds: number[];
  tokens: Bytes[] | undefined;
  /** For each pattern: its number of events. */
  counts: number[];
}

interface Saved {
  readonly fired?: boolean;
  readonly times?: number[];
  readonly kinds?: number[];
  readonly tokens?: Bytes[];
}

type List = 'action' | 'init' | 'end' | 'slide';
type Operation = OpenOperation<State, List>;

const KIND_KEYWORDS = `${PATTERN_KEYWORDS} count? thresh? egtoken?`;

function readOrder(reader: RuleReader): Pattern | undefined {
  const { fields } = reader;
  if (![...fields.all.keys()].some((keyword) => /^eg(?:ptype|pattern|token)/.test(keyword))) return undefined;
  fields.required('egptype', (value) => {
    if (/^n?(?:substr|regexp|perlfunc)$/i.test(value)) return;
    throw new RuleFault('unknown-pattern-type', bytes`egptype is SubStr, RegExp or PerlFunc, or one of them after N`);
  });
  return reader.pattern('egptype', 'egpattern');
}

function read(reader: RuleReader): EventGroup {
  const { fields } = reader;
  return {
    kinds: reader.eachPattern(({ index, suffix, actions, text }) => ({
      thresh: fields.optional(`thresh${suffix}`, wholeNumber(1)) ?? 1,
      count: actions('count'),
      token: text('egtoken') ?? [bytes`${index + 1}`],
    })),
    window: fields.required('window', wholeNumber(1)),
    multact: fields.optional('multact', yesOrNo) ?? false,
    order: readOrder(reader),
  };
}

function withNoEvents(rule: EventGroup, phase: State['phase']): State {
  return { phase, times: [], kinds: [], tokens: rule.order && [], counts: rule.kinds.map(() => 0) };
}

const state: StateType<EventGroup, State, Saved> = {
  initial: (rule) => withNoEvents(rule, 'counting'),
  save: ({ phase, times, kinds, tokens }) => ({
    fired: phase === 'fired' || undefined,
    ...(times.length > 0 && { times, kinds, tokens }),
  }),
  load(rule, { fired, times = [], kinds, tokens }) {
    const phase = fired ? 'fired' : 'counting';
    if (!kinds) return withNoEvents(rule, phase);
    if (kinds.some((kind) => kind >= rule.kinds.length) || Boolean(tokens) !== Boolean(rule.order)) return undefined;
    const counts = rule.kinds.map((_, index) => kinds.filter((kind) => kind === index).length);
    return { phase, times, kinds, tokens, counts };
  },
  summarize: ({ kinds }, { phase, times, counts }) => ({
    fired: phase === 'fired',
    count: times.length || kinds.reduce((sum, { thresh }) => sum + thresh, 0),
    progress: kinds.map(({ thresh }, kind) => [counts[kind] ?? 0, thresh]),
  }),
};

const isCounting = (rule: EventGroup, { state }: Operation) => state.phase === 'counting' || rule.multact;

function count(rule: EventGroup, operation: Operation, now: number, kind: number, values: Values): boolean {
  const { state } = operation;
  if (!operation.hasRoom(state.times.length)) return false;
  const at = note(state, now);
  operation.keepEvidence();
  state.kinds.splice(at, 0, kind);
  state.tokens?.splice(at, 0, detach(fill((rule.kinds[kind] as Kind).token, values)));
  state.counts[kind] = (state.counts[kind] ?? 0) + 1;
  operation.trace('counted');
  return true;
}

function forget(state: State, before: number): void {
  const gone = forgetBefore(state, before);
  for (const kind of state.kinds.splice(0, gone)) state.counts[kind] = (state.counts[kind] ?? 0) - 1;
  state.tokens?.splice(0, gone);
}

/** Whether every kind of event has reached its threshold, among all that were counted or within a range of them. */
function isComplete(rule: EventGroup, operation: Operation, range?: Range): boolean {
  const { state } = operation;
  const within = <Item>(items: Item[]) => (range ? items.slice(...range) : items);
  const kinds = within(state.kinds);
  const seen = (kind: number) => (range ? kinds.filter((each) => each === kind).length : (state.counts[kind] ?? 0));
  if (rule.kinds.some(({ thresh }, kind) => seen(kind) < thresh)) return false;
  if (!rule.order) return true;
  const tokens = within(state.tokens ?? []);
  const text = joinBytes(tokens, ' ');
  return operation.test('egpattern', rule.order, text, [text, tokens, within(state.times)]);
}

function runCountList(rule: EventGroup, operation: Operation, kind: number, values: Values): void {
  const list = rule.kinds[kind]?.count;
  if (list && operation.alive) operation.runOwnList(list, values);
}

function fireIfComplete(rule: EventGroup, operation: Operation, now: number): void {
  if (!operation.alive) return;
  const complete = isScattered(operation.state, rule.window)
    ? windowsAround(operation.state, rule.window, now).some((range) => isComplete(rule, operation, range))
    : isComplete(rule, operation);
  if (!complete) return;
  if (rule.multact) operation.state.phase = 'fired';
  else operation.state = withNoEvents(rule, 'fired');
  operation.run('action');
}

/** `end` may itself move the window, which must not run it again. */
const finishing = new WeakSet<Operation>();

function finish(operation: Operation): void {
  if (finishing.has(operation)) return;
  finishing.add(operation);
  operation.resolve('end');
  operation.end();
}

/** Counts several kinds of event in a sliding window, and acts when every kind has reached its threshold. */
export const eventGroup: OperationRuleType<EventGroup, State, List, Saved> = {
  kind: 'operation',
  patterns: 'numbered',
  keywords: `${KIND_KEYWORDS} desc action init? end? slide? multact? egptype? egpattern? window`,
  numberedKeywords: KIND_KEYWORDS,
  lists: ['action', 'init', 'end', 'slide'],
  read,
  state,
  window: (rule) => rule.window,
  start(rule, operation, now, kind, values) {
    const counted = count(rule, operation, now, kind, values);
    operation.run('init');
    runCountList(rule, operation, kind, values);
    if (counted) fireIfComplete(rule, operation, now);
  },
  repeat(rule, operation, now, kind, values) {
    const ignored = isCounting(rule, operation) ? undefined : operation.ignore();
    const counted = !ignored && count(rule, operation, now, kind, values);
    runCountList(rule, operation, kind, values);
    if (counted) fireIfComplete(rule, operation, now);
    return ignored;
  },
  expire(rule, operation, now) {
    forget(operation.state, now - rule.window);
    if (slide(operation, operation.state)) operation.run('slide');
    else finish(operation);
  },
  moved(rule, operation) {
    forget(operation.state, operation.start);
    if (isCounting(rule, operation) && operation.state.times.length === 0) finish(operation);
  },
  slidesUntil: (rule, state) => lastSlide(state, rule.window),
};

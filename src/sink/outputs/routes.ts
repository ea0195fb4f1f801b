import { z } from 'zod';
import { fromBytes, toBytes } from '../../base/text.js';
import { STATUSES } from '../../processor/effect.js';
import { feedsEngine, hasTrait } from '../../rules/action-traits.js';
import { isLabelName } from '../../rules/labels.js';
import { type ActionRecord, bytesOf, labelOf } from '../record.js';
import { checked, choice, flag, oneOrMore, priorityTemplate, text } from './fields.js';
import { type Message, messageFor } from './message.js';
import { compileSelector, facilityOf, severityOf } from './priority.js';
import { type Captures, MessageTemplate } from './template.js';

function compileGlobs(patterns: readonly string[]): RegExp {
  const sources = patterns.map((glob) => glob.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*'));
  return new RegExp(`^(?:${sources.join('|')})$`, 's');
}

const globs = oneOrMore.transform(compileGlobs);

/** YAML reads `page: true` as a boolean, but a label's value is text. */
const asText = (value: unknown) => (typeof value === 'boolean' ? String(value) : value);

/** A label that is missing or empty matches only `""`, so that `"*"` asks whether there is one. */
const labelTest = z
  .preprocess((value) => (Array.isArray(value) ? value.map(asText) : asText(value)), oneOrMore)
  .transform((patterns) => {
    const regex = compileGlobs(patterns);
    return (value: string) => (value === '' ? patterns.includes('') : regex.test(value));
  });

const SETTABLE = ['facility', 'severity', 'tag', 'host'] as const;

export const routeSchema = z
  .strictObject({
    rule: globs.optional(),
    action: globs.optional(),
    status: choice(STATUSES).optional(),
    labels: z
      .record(z.string(), labelTest, 'expected names with their values, such as { severity: critical }')
      .default({})
      .transform(
        checked((tests) => {
          const odd = Object.keys(tests).find((name) => !isLabelName(name));
          if (odd !== undefined) throw new Error(`no label can be named "${odd}"; a name is letters, digits and _`);
          return Object.entries(tests);
        }),
      ),
    contains: oneOrMore.transform((parts) => parts.map((part) => toBytes(part))).optional(),
    text: text.transform(checked((source) => new RegExp(toBytes(source)))).optional(),
    priority: text.transform(checked(compileSelector)).optional(),
    set: z.partialRecord(z.enum(SETTABLE), text).default({}),
    to: oneOrMore.default([]),
    discard: flag.default(false),
    stop: flag.default(false),
  })
  .transform((route, context) => {
    const groups = Object.keys(new RegExp(`${route.text?.source ?? ''}|`).exec('')?.groups ?? {});
    const set: Partial<Record<(typeof SETTABLE)[number], MessageTemplate>> = {};
    for (const key of SETTABLE) {
      const source = route.set[key];
      if (source === undefined) continue;
      try {
        set[key] =
          key === 'tag' || key === 'host' ? new MessageTemplate(source, groups) : priorityTemplate(key, source, groups);
      } catch (error) {
        context.addIssue({ code: 'custom', path: ['set', key], message: (error as Error).message });
      }
    }
    if (route.to.length === 0 && !route.discard && !route.stop && Object.keys(route.set).length === 0) {
      context.addIssue({ code: 'custom', message: 'does nothing; give it to, set, discard or stop' });
    }
    return { ...route, set };
  });

export type OutputRoute = z.output<typeof routeSchema>;

export interface Routed {
  /** By the output's name. */
  readonly messages: ReadonlyMap<string, Message>;
  /** The record's own action is not to be performed. */
  readonly discarded: boolean;
}

function select(route: OutputRoute, message: Message): Captures | undefined {
  const { record } = message;
  if (route.rule?.test(record.rule) === false || route.action?.test(record.action) === false) return undefined;
  if (route.priority?.(message.facility, message.severity) === false) return undefined;
  if (route.status !== undefined && route.status !== (record.status ?? 'firing')) return undefined;
  if (!route.labels.every(([name, test]) => test(fromBytes(labelOf(record, name))))) return undefined;
  if (route.contains?.some((part) => bytesOf(record, record.text).includes(part)) === false) return undefined;
  if (!route.text) return {};
  const found = route.text.exec(bytesOf(record, record.text));
  // What a pattern captures in bytes is bytes.
  return found ? ((found.groups ?? {}) as Captures) : undefined;
}

function amend(message: Message, set: OutputRoute['set'], captures: Captures): Message {
  const fill = (template: MessageTemplate | undefined) => template?.render(message, { captures }) ?? '';
  return {
    record: message.record,
    facility: facilityOf(fill(set.facility)) ?? message.facility,
    severity: severityOf(fill(set.severity)) ?? message.severity,
    tag: fill(set.tag) || message.tag,
    host: fill(set.host) || message.host,
  };
}

/** Whether routes see this action. Those that only close something, or that feed the engine, hold no alert. */
export function isRoutable(action: string): boolean {
  return hasTrait(action, 'output') && !hasTrait(action, 'closes') && !feedsEngine(action);
}

/** Runs a record down the routes. `named` is the output that its action names, if any. */
export function route(routes: readonly OutputRoute[], record: ActionRecord, named: string | undefined): Routed {
  const messages = new Map<string, Message>();
  if (!isRoutable(record.action)) return { messages, discarded: false };
  let message = messageFor(record);
  for (const candidate of routes) {
    const captures = select(candidate, message);
    if (!captures) continue;
    message = amend(message, candidate.set, captures);
    for (const name of candidate.to) if (!messages.has(name)) messages.set(name, message);
    if (candidate.discard) return { messages, discarded: true };
    if (candidate.stop) break;
  }
  if (named !== undefined) messages.set(named, message);
  return { messages, discarded: false };
}

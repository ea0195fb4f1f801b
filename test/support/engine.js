import { textOf } from '../../src/base/text.js';
import { Fields } from '../../src/events/fields.js';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';

export const START = 1_700_000_000;

/** A line may be an object, which stands for a record with those fields. */
export function eventOf(line) {
  return typeof line === 'string' ? { line } : { line: line.message ?? '', fields: Fields.of(line) };
}

/** One rule's text from its fields. `type` is Single, and the `ptype` of a pattern RegExp, unless they are given. */
export function rule(fields) {
  const defaults = { type: 'Single', ...(fields.pattern !== undefined && { ptype: 'RegExp' }) };
  return Object.entries({ ...defaults, ...fields })
    .flatMap(([keyword, values]) => [values].flat().map((value) => `${keyword}=${value}\n`))
    .join('');
}

/** Loads a list of rules as one file, or `{ name: list }` as several. */
export function load(rules, options) {
  const files = Array.isArray(rules) ? { 'rules.sec': rules } : rules;
  const text = (list) => list.map((item) => (typeof item === 'string' ? item : rule(item))).join('\n');
  return loadRules(
    Object.entries(files).map(([path, list]) => ({ path, text: text(list) })),
    options,
  );
}

/** An engine whose effects and messages are kept. `at(seconds, ...lines)` counts from START and gives the new texts. */
export function startEngine(rules, { settings, perl, host, ...options } = {}) {
  const ruleSet = rules.diagnostics ? rules : load(rules, { settings, perl });
  const faulty = ruleSet.diagnostics.find(({ severity }) => severity === 'error');
  if (faulty) throw new Error(`line ${faulty.line}: ${faulty.message}`);
  const effects = [];
  const messages = [];
  const recorder = { perform: (effect) => effects.push(effect), log: (_, message) => messages.push(message), ...host };
  const engine = new Engine(ruleSet, recorder, { settings, ...options });
  function at(seconds, ...lines) {
    const before = effects.length;
    engine.advance(START + seconds);
    for (const line of lines) engine.feed(eventOf(line), { name: 'test' });
    return effects.slice(before).map(({ text, words }) => text || words.map(textOf).join(' '));
  }
  return { engine, ruleSet, effects, messages, at };
}

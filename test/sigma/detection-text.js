// Runs detections that are written as YAML through the loader and the engine.
import { fromBytes, toBytes } from '../../src/base/text.js';
import { Fields } from '../../src/events/fields.js';
import { loadRules } from '../../src/processor/language.js';
import { startEngine } from '../support/engine.js';

/** The item, or several on lines of their own, starts on line 6. */
export const ruleWith = (items, name = 'rule') =>
  `title: ${name}\nname: ${name}\nlogsource: {product: test}\ndetection:\n  selection:\n${items.replace(/^/gm, '    ')}\n  condition: selection\n`;

/** `files` is one text, or texts by their paths. A Buffer is taken as it is. */
export function loadYaml(files, lists = {}, settings = {}) {
  const texts = typeof files === 'string' || Buffer.isBuffer(files) ? { 'rules.yml': files } : files;
  return loadRules(
    [
      ...Object.entries(texts).map(([path, text]) => ({
        kind: 'sigma',
        path,
        text: Buffer.from(text).toString('latin1'),
      })),
      ...Object.entries(lists).map(([name, text]) => ({
        kind: 'list',
        name,
        path: `${name}.txt`,
        text: toBytes(text),
      })),
    ],
    { settings },
  );
}

export const problemsOf = ({ diagnostics }) =>
  diagnostics.map(
    ({ file, line, message, help }) => `${file}:${line}: ${fromBytes(message)}; ${fromBytes(help ?? '')}`,
  );

export const idsOf = ({ rules }) => rules.map(({ id }) => id);

/** An event is an object, a Buffer of JSON, or a line that has no fields. */
export function eventFor(event) {
  if (typeof event === 'string') return { line: toBytes(event) };
  const line = (Buffer.isBuffer(event) ? event : Buffer.from(JSON.stringify(event))).toString('latin1');
  return { line, fields: Fields.parse(line) };
}

/** Gives a function from an event to the IDs of the rules that alert on it. */
export function matcherFor(ruleSet, options) {
  const { engine, effects, messages, at } = startEngine(ruleSet, options);
  at(0);
  const match = (event) => {
    engine.feed(eventFor(event), { name: 'test' });
    return effects.splice(0).map(({ rule }) => rule);
  };
  return Object.assign(match, { messages });
}

// Sigma rules for tests. JSON is YAML, so they are written as objects, one document to a line.
import { toBytes } from '../../src/base/text.js';
import { loadRules } from '../../src/processor/language.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { startEngine } from '../support/engine.js';

/** A detection of events that have these fields. */
export const detection = (name, selection = { kind: name }, more = {}) => ({
  title: name,
  name,
  logsource: { product: 'test' },
  detection: { selection, condition: 'selection' },
  ...more,
});

export const correlation = (name, own, more = {}) => ({
  title: name,
  name,
  correlation: { 'group-by': ['user'], timespan: '10s', ...own },
  ...more,
});

export const counting = (name, rules, least = 2, more = {}) =>
  correlation(name, { type: 'event_count', rules, condition: { gte: least } }, more);

/** Document number `n` is on line `2n - 1`. */
export const yamlOf = (documents) => `${documents.map((document) => JSON.stringify(document)).join('\n---\n')}\n`;

export function sourcesOf(documents, sec, pipeline) {
  return [
    { kind: 'sigma', path: 'rules.yml', text: toBytes(yamlOf(documents)) },
    ...(sec ? [{ path: 'rules.sec', text: toBytes(sec) }] : []),
    ...(pipeline ? [{ kind: 'pipeline', path: 'map.yml', text: toBytes(JSON.stringify(pipeline)) }] : []),
  ];
}

export const loadSigma = (documents, { sec, pipeline, settings } = {}) =>
  loadRules(sourcesOf(documents, sec, pipeline), { settings });

export const faultsOf = (documents, options) => loadSigma(documents, options).diagnostics.map(formatDiagnostic);

export const startSigma = (documents, options) => startEngine(loadSigma(documents, options));

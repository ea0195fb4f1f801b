import { toBytes } from '../../src/base/text.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { readDocuments } from '../../src/rules/sigma/documents.js';
import { writePieces } from '../../src/rules/sigma/pieces.js';
import { readPipelines } from '../../src/rules/sigma/pipeline/index.js';

const fileOf = (path, content) => ({
  path,
  text: toBytes(typeof content === 'string' ? content : JSON.stringify(content)),
});

/** Each is YAML text, an object, or a list of steps. They are named p1.yml and so on. */
export const pipelineOf = (...pipelines) =>
  readPipelines(
    pipelines.map((each, at) => fileOf(`p${at + 1}.yml`, Array.isArray(each) ? { transformations: each } : each)),
  );

export const documentsOf = (...documents) =>
  readDocuments(documents.map((document, at) => fileOf(`r${at + 1}.yml`, document))).documents;

/** A rule with one search. */
export const ruleOf = (s, more = {}) => ({
  title: 'A rule',
  logsource: { product: 'windows', category: 'dns' },
  detection: { s, condition: 's' },
  ...more,
});

function showValue(value) {
  if (value.kind === 'text') return `${value.cased ? 'cased ' : ''}'${writePieces(value.pieces)}'`;
  if (value.kind === 'variants') return `{${value.values.map(showValue).join(', ')}}`;
  if (value.kind === 'regex') return `/${value.pieces.join('')}/`;
  if (value.kind === 'fieldref') return `field ${value.field}`;
  return String(value.value ?? value.present ?? value.kind);
}

export function show(node) {
  if (node.kind === 'search') return show(node.operand);
  if (node.kind === 'not') return `not ${show(node.operand)}`;
  if (node.kind !== 'item') return `(${node.operands.map(show).join(` ${node.kind} `)})`;
  return `${node.field ?? ''}${node.negated ? '!=' : '='}${node.values.map(showValue).join(node.all ? '&' : '|')}`;
}

/** The rule's detection after the pipelines, or else what is said about it. */
export function rewritten(rule, ...pipelines) {
  const pipeline = pipelineOf(...pipelines);
  const { rules, diagnostics } = pipeline.rewrite(documentsOf(rule));
  return rules[0]
    ? show(rules[0].detection)
    : [...pipeline.diagnostics, ...diagnostics].map(formatDiagnostic).join('\n');
}

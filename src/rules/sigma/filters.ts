// A filter adds its condition to those of the rules that it lists.
import type { Diagnostic } from '../diagnostic.js';
import { excerpt } from '../diagnostic.js';
import { LOGSOURCE_KEYS } from './document.js';
import type { ReadDocuments } from './documents.js';
import { SigmaFault } from './fault.js';
import type { Detection, DetectionRule, Filter, LogSource, RefusedDocument } from './model.js';
import { joined } from './search.js';

type Target = Pick<Filter, 'logsource' | 'rules'>;

const covers = (filter: LogSource, rule: LogSource): boolean =>
  LOGSOURCE_KEYS.every((key) => filter[key] === undefined || filter[key] === rule[key]);

function placedIn(file: string, detection: Detection): Detection {
  if (detection.kind === 'item') return { ...detection, file };
  if ('operand' in detection) return { ...detection, operand: placedIn(file, detection.operand) };
  return { ...detection, operands: detection.operands.map((operand) => placedIn(file, operand)) };
}

/** A rule whose filter is refused is refused too: it would alert on all that the filter is there to exclude. */
export function applyFilters({ documents, refused }: Pick<ReadDocuments, 'documents' | 'refused'>): {
  rules: DetectionRule[];
  refused: RefusedDocument[];
  diagnostics: Diagnostic[];
} {
  const all = documents.filter((document) => document.kind === 'detection');
  const named = new Map<string | undefined, DetectionRule[]>();
  for (const rule of all)
    for (const name of [rule.id, rule.name]) if (name) named.set(name, [...(named.get(name) ?? []), rule]);
  const rulesOf = ({ logsource, rules }: Target): DetectionRule[] => {
    const listed = rules === 'any' ? all : [...new Set(rules.flatMap(({ name }) => named.get(name) ?? []))];
    return listed.filter((rule) => covers(logsource, rule.logsource));
  };

  const diagnostics: Diagnostic[] = [];
  const added = new Map<DetectionRule, Detection[]>();
  const refusedNames = new Set(refused.flatMap(({ id, name }) => [id, name]));
  for (const filter of documents.filter((document) => document.kind === 'filter')) {
    const detection = placedIn(filter.file, filter.detection);
    for (const rule of rulesOf(filter)) added.set(rule, [...(added.get(rule) ?? []), detection]);
    for (const { name, line } of filter.rules === 'any' ? [] : filter.rules) {
      const listed = named.get(name);
      if (refusedNames.has(name) || listed?.some((rule) => covers(filter.logsource, rule.logsource))) continue;
      const [cause, help] = listed
        ? ['has another log source', "give the filter the rule's logsource"]
        : ['is no detection rule', 'give the id or name of one that is loaded'];
      const message = `the filter does nothing for '${excerpt(name)}', which ${cause}`;
      diagnostics.push(new SigmaFault('sigma-filter', line, message, help).in(filter.file, 'warning'));
    }
  }

  const lost = new Map<DetectionRule, RefusedDocument>();
  for (const filter of refused) for (const rule of filter.target ? rulesOf(filter.target) : []) lost.set(rule, filter);
  for (const [{ file, line }, filter] of lost) {
    const message = `the rule cannot run without its filter at ${filter.file}:${filter.line}`;
    diagnostics.push(new SigmaFault('sigma-filter', line, message, 'mend the filter').in(file));
  }
  return {
    rules: all
      .filter((rule) => !lost.has(rule))
      .map((rule) => ({ ...rule, detection: joined('and', [rule.detection, ...(added.get(rule) ?? [])]) })),
    refused: [...lost.keys()].map(({ kind, file, line, id, name, title }) => ({ kind, file, line, id, name, title })),
    diagnostics,
  };
}

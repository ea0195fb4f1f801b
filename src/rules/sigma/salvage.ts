// What the text of a refused document still shows. A filter or correlation that is too damaged to read must hold its
// rules back all the same: without it they would alert on all that it is there to exclude, or to count.
import { toBytes } from '../../base/text.js';
import { logSourceOf } from './document.js';
import { SigmaFault } from './fault.js';
import type { LogSource, Reference, RefusedDocument } from './model.js';
import { readYaml } from './yaml.js';

/** The text of one document, and the line on which it starts. */
export interface DocumentText {
  readonly line: number;
  readonly lines: string[];
}

export function documentTextsOf(source: string): DocumentText[] {
  const texts: DocumentText[] = [];
  source.split(/\r\n?|\n/).forEach((line, index) => {
    if (index === 0 || /^---(?:\s|$)/.test(line)) texts.push({ line: index + 1, lines: [] });
    texts.at(-1)?.lines.push(line);
  });
  return texts;
}

/** Each word, and each value as a whole, since a name may hold spaces. */
function namesIn(text: string, line: number): Reference[] {
  const values = text.split(/[\n,'"[\]{}]|:\s|\s-\s/).map((value) => value.trim().replace(/^-\s*/, ''));
  return [...new Set([...values, ...(text.match(/\w(?:[\w.-]*\w)?/g) ?? [])])].map((name) => ({ name, line }));
}

/** Empty, which covers every rule, unless that part is sound YAML by itself. */
function logSourceIn(text: string): LogSource {
  const parts = text.match(/^logsource:.*(?:\n[ \t].*)*/gm) ?? [];
  const [node] = parts.length === 1 ? readYaml(toBytes(parts[0])) : [];
  try {
    return node && !(node instanceof SigmaFault) && node.kind === 'map' ? logSourceOf(node) : {};
  } catch (error) {
    if (error instanceof SigmaFault) return {};
    throw error;
  }
}

/** Keys are found at any indentation and in any case, since that may be the fault. */
export function salvage({ line, lines }: DocumentText): Pick<RefusedDocument, 'target' | 'counted'> {
  const text = lines.map((each) => each.replace(/(?:^|\s)#.*/, '')).join('\n');
  const has = (key: string) => new RegExp(`(?:^|[\\s{,])["']?(?:${key})["']? *:|^ ?(?:${key}) *$`, 'im').test(text);
  // A detection may have a search named filter, and a field of any name.
  if (has('detection') && !(has('rules') && /^(?:filter|correlation) *:/m.test(text))) return {};
  const isCorrelation = has('correlation|timespan|group-by');
  const names = namesIn(text.replace(/^(?:title|description|id|name|author|status|level) *:.*/gm, ''), line);
  const counted = isCorrelation && !/\bgenerate *: *(?:true|yes)\b/i.test(text) ? names : undefined;
  // One of a filter's keys may be the fault. No key alone marks one, lest a stray file of another program stop all rules.
  const isFilter = /^filter\b/im.test(text)
    ? has('rules|condition')
    : has('rules') && has('condition') && has('logsource|filter');
  if (!isFilter) return { counted };
  const isListed = /\brules["']? *:(?: *|\s*[[-]\s*)["']?(?!any\b)\w/i.test(text);
  return { counted, target: { logsource: logSourceIn(text), rules: isListed ? names : 'any' } };
}

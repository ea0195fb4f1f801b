// From Sigma files to blocks that the loader reads: filters, selection, pipelines, and then the definitions.
import type { Block } from '../blocks.js';
import type { Diagnostic } from '../diagnostic.js';
import { Catalog, idOf, refusalOf, type SigmaRule } from './catalog.js';
import { readCorrelation, silencesOf } from './correlation.js';
import { defineCorrelation } from './define-correlation.js';
import { blockOf, type Definition } from './definition.js';
import { type ReadDocuments, readDocuments } from './documents.js';
import { SigmaFault } from './fault.js';
import { applyFilters } from './filters.js';
import type { CorrelationDocument, DetectionRule, Reference, RefusedDocument, SigmaFile } from './model.js';
import { type Pipeline, readPipelines } from './pipeline/index.js';
import { exclusionOf, type SigmaSettings, selectionOf, targetOf } from './settings.js';
import { type TestScope, testOf } from './test.js';
import { entryOf } from './yaml-node.js';

export interface GeneratedRule {
  readonly id: string;
  readonly file: string;
  readonly block: Block;
}

export interface SigmaScope extends TestScope {
  readonly settings: SigmaSettings;
  /** The IDs of the SEC rules, each with its rule's place. */
  readonly taken: ReadonlyMap<string, string>;
}

const LONGEST_CHAIN = 100;

/** Defines each rule once, and the rules that it refers to before it. */
class Definitions {
  readonly diagnostics: Diagnostic[] = [];
  private readonly made = new Map<SigmaRule, Definition | undefined>();
  private readonly chain: SigmaRule[] = [];
  private readonly rewritten: ReadonlyMap<string, DetectionRule>;
  private readonly leftOut: ReadonlySet<string>;

  constructor(
    needed: readonly SigmaRule[],
    private readonly catalog: Catalog,
    private readonly pipeline: Pipeline,
    private readonly scope: TestScope,
  ) {
    const { rules, leftOut, diagnostics } = pipeline.rewrite(needed.filter((rule) => rule.kind === 'detection'));
    this.rewritten = new Map(rules.map((rule) => [idOf(rule), rule]));
    this.leftOut = new Set(leftOut.map(idOf));
    this.diagnostics = [...diagnostics];
  }

  /** Undefined if the rule cannot run. */
  of(rule: SigmaRule): Definition | undefined {
    if (this.made.has(rule)) return this.made.get(rule);
    this.chain.push(rule);
    try {
      this.made.set(rule, rule.kind === 'detection' ? this.detection(rule) : this.correlation(rule));
    } catch (error) {
      if (!(error instanceof SigmaFault)) throw error;
      const { code, line, message, help } = error;
      const named = rule.kind === 'detection' ? error : new SigmaFault(code, line, `'${rule.title}': ${message}`, help);
      this.diagnostics.push(named.in(rule.file));
      this.made.set(rule, undefined);
    }
    this.chain.pop();
    return this.made.get(rule);
  }

  private detection(written: DetectionRule): Definition | undefined {
    const rule = this.rewritten.get(idOf(written));
    if (!rule) return undefined;
    const test = testOf(rule.detection, this.scope);
    return { type: 'detection', heading: headingOf(rule, []), test, shownFields: rule.fields };
  }

  private correlation(rule: CorrelationDocument): Definition {
    const correlation = readCorrelation(rule);
    const resolve = (reference: Reference) => this.resolve(reference);
    const own = defineCorrelation(correlation, resolve, ({ heading }, field) =>
      this.pipeline.fieldsOf(rule, this.rewritten.get(heading.id) as DetectionRule, field),
    );
    return { ...own, heading: headingOf(rule, correlation.rules.map(resolve)) };
  }

  private resolve(reference: Reference): Definition {
    const { name, line } = reference;
    const rule = this.catalog.find(reference);
    const fault = (message: string) => new SigmaFault('sigma-reference', line, message);
    if (this.chain.includes(rule)) {
      const circle = [...this.chain.slice(this.chain.indexOf(rule)), rule].map((each) => each.name ?? idOf(each));
      throw fault(`correlations refer to each other in a circle: ${circle.join(' -> ')}`);
    }
    if (this.chain.length > LONGEST_CHAIN) throw fault(`a chain may have at most ${LONGEST_CHAIN} correlations`);
    if (this.leftOut.has(idOf(rule))) throw fault(`it needs the rule '${name}', which the pipelines leave out`);
    const definition = this.of(rule);
    if (!definition) throw refusalOf(name, line, rule);
    return definition;
  }
}

function headingOf(rule: SigmaRule, members: readonly Definition[]): Definition['heading'] {
  const { name, title, level, tags, author } = rule;
  const authors = [...(author ? [author] : []), ...members.flatMap(({ heading }) => heading.authors)];
  return { id: idOf(rule), name, title, level, tags, authors: [...new Set(authors)] };
}

function silencesOfRefused({ document, counted = [] }: RefusedDocument): readonly Reference[] {
  const correlation = document && entryOf(document, 'correlation');
  return document && correlation?.kind === 'map' ? silencesOf({ document, correlation }) : counted;
}

/** Excluding a rule that cannot even be read also ends the complaints about it. A filter cannot be excluded. */
function readFaults({ documents, refused, diagnostics }: ReadDocuments, settings: SigmaSettings): Diagnostic[] {
  const isExcluded = exclusionOf(settings);
  const excluded = refused.filter((document) => document.kind !== 'filter' && isExcluded(document));
  const isWithin = (fault: Diagnostic, { file, line }: RefusedDocument) =>
    fault.file === file &&
    fault.line >= line &&
    ![...documents, ...refused].some((next) => next.file === file && next.line > line && next.line <= fault.line);
  return diagnostics.filter((fault) => !excluded.some((document) => isWithin(fault, document)));
}

/** A rule that is refused gives a diagnostic, and the others load. */
export function generateRules(
  files: readonly SigmaFile[],
  pipelineFiles: readonly SigmaFile[],
  scope: SigmaScope,
): { rules: GeneratedRule[]; diagnostics: Diagnostic[] } {
  const [isSelected, target] = [selectionOf(scope.settings), targetOf(scope.settings)];
  const pipeline = readPipelines(pipelineFiles);
  const read = readDocuments(files);
  const filtered = applyFilters(read);
  const correlations = read.documents.filter((document) => document.kind === 'correlation');
  const refused = [...read.refused, ...filtered.refused];
  const order = new Map(files.map(({ path }, index) => [path, index]));
  const inOrder = (a: { file: string; line: number }, b: { file: string; line: number }) =>
    (order.get(a.file) ?? -1) - (order.get(b.file) ?? -1) || a.line - b.line;
  const catalog = new Catalog([...filtered.rules, ...correlations].sort(inOrder), refused, scope.taken);
  const silenced = catalog.silencedBy([...correlations.flatMap(silencesOf), ...refused.flatMap(silencesOfRefused)]);
  const alerts = (rule: SigmaRule) => isSelected(rule) && !silenced.has(idOf(rule));
  // A silenced rule that is selected is defined too, so that its faults are told.
  const needed = catalog.neededBy([...catalog.rules.values()].filter(isSelected));
  const running = new Set(catalog.neededBy(needed.filter(alerts)));
  const definitions = new Definitions(needed, catalog, pipeline, scope);
  const rules = needed.flatMap((rule): GeneratedRule[] => {
    const definition = definitions.of(rule);
    // A silent detection is a part of each correlation that refers to it, and no rule of its own.
    if (!definition || !(rule.kind === 'detection' ? alerts(rule) : running.has(rule))) return [];
    const block = blockOf(alerts(rule) ? { ...definition, target } : definition, rule.line);
    return [{ id: definition.heading.id, file: rule.file, block }];
  });
  const diagnostics = [
    ...readFaults(read, scope.settings),
    ...[pipeline, filtered, catalog, definitions].flatMap((each) => each.diagnostics),
  ];
  return { rules, diagnostics: diagnostics.sort(inOrder) };
}

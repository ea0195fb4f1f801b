// pySigma's processing pipelines. They rewrite rules as they load, to fit the fields of one kind of event.
import { type Diagnostic, excerpt } from '../../diagnostic.js';
import { SigmaFault } from '../fault.js';
import type { CorrelationDocument, DetectionRule, SigmaFile } from '../model.js';
import { asText, type YamlNode } from '../yaml-node.js';
import { Draft, LOG_SOURCE_KEYS } from './draft.js';
import { type PipelineFile, readPipelineFile, UNKNOWN_LOG_SOURCES } from './pipeline-file.js';

export interface Rewritten {
  /** Each keeps its log source as it is written. */
  readonly rules: DetectionRule[];
  /** They cannot run, and an error says why. */
  readonly refused: DetectionRule[];
  /** The pipelines mean them not to run, and a warning says so. */
  readonly leftOut: DetectionRule[];
  readonly diagnostics: Diagnostic[];
}

function nameOf({ logsource }: DetectionRule): string {
  return LOG_SOURCE_KEYS.flatMap((key) => (logsource[key] ? `${key}=${excerpt(logsource[key])}` : [])).join(' ');
}

/** One for each log source, at its first rule: a public rule set has hundreds of rules for other products. */
function unknownLogSources(rules: readonly DetectionRule[], leftOut: boolean): Diagnostic[] {
  const sources = new Map<string, { first: DetectionRule; count: number }>();
  for (const rule of rules) {
    const { first = rule, count = 0 } = sources.get(nameOf(rule)) ?? {};
    sources.set(nameOf(rule), { first, count: count + 1 });
  }
  return Array.from(sources, ([name, { first, count }]) => {
    const which = count === 1 ? 'this rule is' : `its ${count} rules are`;
    const message = `no pipeline knows the log source ${name}, so ${which} ${leftOut ? 'left out' : 'tried on every event'}`;
    const help = 'give it an add_condition in a pipeline, or do not load its rules';
    return new SigmaFault('sigma-logsource', first.line, message, help).in(first.file, 'warning');
  });
}

/** The pipeline files of a run, joined by rising priority. Those of equal priority keep their order. */
export class Pipeline {
  /** The faults of the files. With any, every rule is refused, since it would run with its fields unmapped. */
  readonly diagnostics: readonly Diagnostic[];
  private readonly files: readonly PipelineFile[];
  private readonly vars = new Map<string, YamlNode>();

  constructor(files: readonly SigmaFile[]) {
    const read = files.map((file) => readPipelineFile(file, this.vars));
    this.diagnostics = read.flatMap(({ diagnostics }) => diagnostics);
    this.files = read.flatMap(({ pipeline }) => pipeline ?? []).sort((a, b) => a.priority - b.priority);
    for (const { vars } of this.files) for (const [name, value] of vars) this.vars.set(name, value);
  }

  rewrite(rules: readonly DetectionRule[]): Rewritten {
    const result: Rewritten = { rules: [], refused: [], leftOut: [], diagnostics: [] };
    if (this.diagnostics.length > 0) return { ...result, refused: [...rules] };
    const policy = this.unknownLogSourcePolicy();
    const unknown: DetectionRule[] = [];
    for (const rule of rules) {
      try {
        const { detection, fields, routed } = this.run(new Draft(rule, rule.logsource));
        if (!detection) {
          const message = 'the pipeline drops every item of this rule, so it is left out';
          result.diagnostics.push(new SigmaFault('sigma-pipeline-empty', rule.line, message).in(rule.file, 'warning'));
        } else if (!routed && policy !== 'run') unknown.push(rule);
        if (detection && (routed || policy !== 'skip')) result.rules.push({ ...rule, detection, fields });
        else result.leftOut.push(rule);
      } catch (error) {
        if (!(error instanceof SigmaFault)) throw error;
        result.refused.push(rule);
        result.diagnostics.push(error.in(rule.file));
      }
    }
    return { ...result, diagnostics: result.diagnostics.concat(unknownLogSources(unknown, policy === 'skip')) };
  }

  /**
   * The names that a field of a correlation has in the events of one rule that it refers to. The first that an event
   * has is meant. Throws SigmaFault, with a line of the correlation's file.
   */
  fieldsOf(correlation: CorrelationDocument, rule: DetectionRule, field: string): string[] {
    const draft = new Draft(correlation, rule.logsource);
    draft.eventFields = [field];
    return [...new Set(this.run(draft).eventFields)];
  }

  private run(draft: Draft): Draft {
    for (const { rewrite } of this.files) rewrite(draft);
    return draft;
  }

  /** Pipelines that only map fields say nothing about log sources, so none is unknown to them. */
  private unknownLogSourcePolicy(): string {
    const given = this.vars.get(UNKNOWN_LOG_SOURCES);
    return given ? asText(given, UNKNOWN_LOG_SOURCES) : this.files.some(({ routes }) => routes) ? 'warn' : 'run';
  }
}

/** Never throws for bad input. No files give a pipeline that changes nothing. */
export const readPipelines = (files: readonly SigmaFile[]): Pipeline => new Pipeline(files);

import type { Diagnostic } from '../../diagnostic.js';
import { oneOf, SigmaFault } from '../fault.js';
import type { SigmaFile } from '../model.js';
import { readYaml } from '../yaml.js';
import { asMap, asText, type YamlNode } from '../yaml-node.js';
import { Parameters, pipelineFault } from './parameters.js';
import { StepReader } from './steps.js';
import type { Rewrite, StepScope } from './transformation.js';

/** The variable that says what becomes of a rule whose log source no step turns into a test. */
export const UNKNOWN_LOG_SOURCES = 'unknown_logsources';
const POLICIES = ['warn', 'skip', 'run'];
const FOR_QUERIES = ['postprocessing', 'finalizers', 'allowed_backends'];

export interface PipelineFile {
  readonly path: string;
  readonly priority: number;
  readonly vars: ReadonlyMap<string, YamlNode>;
  /** Whether a step turns a log source into a test on events. */
  readonly routes: boolean;
  readonly rewrite: Rewrite;
}

function onlyDocument({ text }: SigmaFile): YamlNode {
  const [first, second] = readYaml(text);
  if (first instanceof SigmaFault) throw first;
  if (!first) throw pipelineFault(1, 'the pipeline is empty', 'list its steps under transformations');
  if (second) throw pipelineFault(second.line, 'a pipeline is one document', 'put this one in a file of its own');
  return first;
}

function readHeader(top: Parameters): Pick<PipelineFile, 'priority' | 'vars'> {
  top.optional('name');
  const priority = top.optional('priority');
  if (priority && (priority.kind !== 'scalar' || typeof priority.value !== 'number')) {
    throw pipelineFault(priority.line, 'priority must be a number');
  }
  const given = top.optional('vars');
  const vars = given ? asMap(given, 'vars').entries : new Map<string, YamlNode>();
  const policy = vars.get(UNKNOWN_LOG_SOURCES);
  if (policy && !POLICIES.includes(asText(policy, UNKNOWN_LOG_SOURCES))) {
    const help = oneOf(asText(policy, UNKNOWN_LOG_SOURCES), POLICIES);
    throw pipelineFault(policy.line, `${UNKNOWN_LOG_SOURCES} has an unknown value`, help);
  }
  return { priority: Number(priority?.value ?? 0), vars };
}

/** `allVars` is read only when a rule is rewritten. A file with a fault gives no pipeline. */
export function readPipelineFile(
  file: SigmaFile,
  allVars: StepScope['vars'],
): { pipeline?: PipelineFile; diagnostics: Diagnostic[] } {
  const steps = new StepReader(file.path, allVars);
  const { faults } = steps;
  try {
    const top = new Parameters(onlyDocument(file), 'a pipeline');
    const header = readHeader(top);
    for (const key of FOR_QUERIES) {
      const node = top.optional(key);
      if (!node || (node.kind === 'list' && node.items.length === 0)) continue;
      faults.push(pipelineFault(node.line, `${key} is not supported, since Secant writes no queries`, 'remove it'));
    }
    const list = top.optional('transformations');
    top.finish();
    const rewrite = list ? steps.readAll(list, 'transformations') : () => {};
    const pipeline = { ...header, path: file.path, routes: steps.routes, rewrite };
    if (faults.length === 0) return { pipeline, diagnostics: [] };
  } catch (error) {
    if (!(error instanceof SigmaFault)) throw error;
    faults.push(error);
  }
  return { diagnostics: faults.sort((a, b) => a.line - b.line).map((fault) => fault.in(file.path)) };
}

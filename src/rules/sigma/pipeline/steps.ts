// Reads a pipeline's `transformations` to one function that rewrites a rule.
import { RegexLimitError } from '../../regex/errors.js';
import { SigmaFault } from '../fault.js';
import type { LogSource } from '../model.js';
import { isNull, type YamlNode } from '../yaml-node.js';
import { readConditions } from './conditions.js';
import { Parameters, pipelineFault } from './parameters.js';
import type { Rewrite, StepScope, Transformations } from './transformation.js';
import { FIELD_NAMES } from './transformations/field-names.js';
import { ITEMS } from './transformations/items.js';
import { PLACEHOLDERS } from './transformations/placeholders.js';
import { VALUES } from './transformations/values.js';
import { WHOLE_RULE } from './transformations/whole-rule.js';

export const TRANSFORMATIONS: Transformations = { ...FIELD_NAMES, ...VALUES, ...PLACEHOLDERS, ...ITEMS, ...WHOLE_RULE };

const FROM_A_LIST = 'remove the step, and give the values in vars or with --list';
const REFUSED = new Map([
  ['file_placeholders', ['reads a file', FROM_A_LIST]],
  ['http_placeholders', ['asks a server', FROM_A_LIST]],
  ['command_placeholders', ['runs a command', FROM_A_LIST]],
  ['query_expression_placeholders', ['writes text of a query language', FROM_A_LIST]],
  ['field_name_transform', ['calls a Python function', 'use field_name_mapping']],
]);

/** Of one file, nested ones included. */
export const MOST_STEPS = 2000;

/** A fault of a rule, which names the step that found it. */
class StepFault extends SigmaFault {}

export class StepReader {
  /** One for each step that cannot be read. */
  readonly faults: SigmaFault[] = [];
  /** Whether a step turns a log source into a test on events. */
  routes = false;
  private count = 0;

  constructor(
    private readonly file: string,
    private readonly vars: StepScope['vars'],
  ) {}

  readAll(node: YamlNode, name: string, around: readonly LogSource[] = []): Rewrite {
    if (node.kind !== 'list' && !isNull(node)) {
      throw pipelineFault(node.line, `${name} must be a list`, 'start each step with a dash');
    }
    const steps: Rewrite[] = [];
    for (const item of node.kind === 'list' ? node.items : []) {
      if (++this.count > MOST_STEPS) {
        throw new SigmaFault('sigma-limit', item.line, `the pipeline has more than ${MOST_STEPS} steps`);
      }
      try {
        steps.push(this.read(item, around));
      } catch (error) {
        if (!(error instanceof SigmaFault) || this.count > MOST_STEPS) throw error;
        this.faults.push(error);
      }
    }
    return (draft) => {
      for (const step of steps) step(draft);
    };
  }

  private read(node: YamlNode, around: readonly LogSource[]): Rewrite {
    const parameters = new Parameters(node, 'a step');
    const type = parameters.text('type');
    const [deed, help] = REFUSED.get(type) ?? [];
    if (deed) throw pipelineFault(parameters.required('type').line, `${type} is not supported, since it ${deed}`, help);
    const transformation = parameters.typeIn(TRANSFORMATIONS);
    const id = parameters.optionalText('id');
    const conditions = readConditions(parameters);
    if (transformation.on === 'rule' && (conditions.item || conditions.field)) {
      const message = `${type} works on whole rules, so its conditions on items and field names would be passed over`;
      throw pipelineFault(node.line, message, 'use rule_conditions, or put them on a step that works on items');
    }
    const logsources = [...around, ...conditions.logsources];
    const readNested = (items: YamlNode) => this.readAll(items, 'items', logsources);
    const { file, vars } = this;
    const rewrite = transformation.read(parameters, { file, id, conditions, logsources, vars, readNested });
    parameters.finish();
    this.routes ||= type === 'add_condition' && logsources.length > 0;

    const place = `${type} at ${file}:${node.line}`;
    return (draft) => {
      try {
        if (conditions.rule?.(draft) === false) return;
        if (id !== undefined) draft.applied.add(id);
        rewrite(draft);
      } catch (error) {
        if (error instanceof RegexLimitError) {
          throw new StepFault('sigma-limit', draft.rule.line, `a regular expression takes too long (${place})`);
        }
        if (!(error instanceof SigmaFault) || error instanceof StepFault) throw error;
        throw new StepFault(error.code, error.line, `${error.message} (${place})`, error.help, error.file);
      }
    };
  }
}

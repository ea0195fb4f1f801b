// All that a Sigma rule does, as plain JSON with no file or line in it. The state of a rule holds its definition, so
// this is a stored format.
import { bytes, fromBytes, toBytes } from '../../base/text.js';
import type { Block } from '../blocks.js';
import type { Bound, CorrelationType } from './correlation.js';
import type { Formula } from './formula.js';
import type { Test } from './test.js';

/** What its alerts say of the rule. */
export interface Heading {
  readonly id: string;
  readonly name?: string | undefined;
  readonly title: string;
  readonly level?: string | undefined;
  readonly tags: readonly string[];
  /** Its own, and those of the rules that it refers to. */
  readonly authors: readonly string[];
}

/** The names that pipelines have given a field. The first that an event has is meant. */
export type Field = readonly string[];

/** A rule that a correlation refers to. */
export interface Member {
  readonly id: string;
  /** A detection's. A correlation has none, as it comes by its alerts. */
  readonly test?: Test;
  /** The field that gives each name of `group-by`, and each that the condition measures. */
  readonly groupFields: readonly Field[];
  readonly valueFields: readonly Field[];
}

interface Common {
  readonly heading: Heading;
  /** Where its alerts are written. With none, they are only events. */
  readonly target?: string | undefined;
}

export interface DetectionDefinition extends Common {
  readonly type: 'detection';
  readonly test: Test;
  readonly shownFields: readonly string[];
}

interface Grouped extends Common {
  readonly seconds: number;
  readonly groupBy: readonly string[];
}

export interface AggregateDefinition extends Grouped {
  /** `temporal_ordered` is here if it counts its rules in order, and is else a sequence. */
  readonly type: CorrelationType;
  readonly members: readonly Member[];
  readonly bounds: readonly Bound[];
  /** In place of the bounds. Its names are places among the members. */
  readonly formula?: Formula<number> | undefined;
  readonly percentile?: number | undefined;
}

export interface SequenceDefinition extends Grouped {
  readonly type: 'temporal_ordered';
  /** Any member of a step fills it. They all have the same fields, and are all detections or all correlations. */
  readonly steps: readonly { readonly members: readonly Member[]; readonly absent: boolean }[];
}

export type Definition = DetectionDefinition | AggregateDefinition | SequenceDefinition;

/** No rule file can spell it. */
const KEYWORD = bytes`sigma.definition`;

export function blockOf(definition: Definition, line: number): Block {
  return [{ keyword: KEYWORD, value: toBytes(JSON.stringify(definition)), line }];
}

/** Undefined for the block of a SEC rule. */
export function definitionIn([field]: Block): Definition | undefined {
  return field?.keyword === KEYWORD ? (JSON.parse(fromBytes(field.value)) as Definition) : undefined;
}

/** Members with the same answer give their group and their value in the same way. */
export const wayOf = ({ test, groupFields, valueFields }: Member): string =>
  JSON.stringify([test === undefined, groupFields, valueFields]);

/** Undefined stands for keywords. */
export function fieldsTestedBy(test: Test): (string | undefined)[] {
  if (test.kind === 'item') return [test.field];
  return 'operand' in test ? fieldsTestedBy(test.operand) : test.operands.flatMap(fieldsTestedBy);
}

/** Whether it needs more of an input event than its line. */
export function testsFields(definition: Definition): boolean {
  const namesField = (test: Test) => fieldsTestedBy(test).some((field) => field !== undefined);
  if (definition.type === 'detection') return namesField(definition.test);
  const members = 'steps' in definition ? definition.steps.flatMap((step) => step.members) : definition.members;
  return members.some(
    ({ test, groupFields, valueFields }) => test && (groupFields.length + valueFields.length > 0 || namesField(test)),
  );
}

import type { Detection, LogSource, Value } from '../model.js';
import type { YamlNode } from '../yaml-node.js';
import type { Conditions } from './conditions.js';
import { type Draft, type DraftItem, MOST_VALUES, tooLarge } from './draft.js';
import { type Parameters, pipelineFault } from './parameters.js';

/** What a step does to a rule that meets its rule conditions. It throws SigmaFault with a line of the rule's file. */
export type Rewrite = (draft: Draft) => void;

/** What a transformation may ask of the step that it is part of. */
export interface StepScope {
  readonly file: string;
  readonly id: string | undefined;
  readonly conditions: Conditions;
  /** Those that its rule conditions name, and those of the steps around it. */
  readonly logsources: readonly LogSource[];
  /** Of all pipelines, once they are read. */
  readonly vars: ReadonlyMap<string, YamlNode>;
  readNested(items: YamlNode): Rewrite;
}

export interface Transformation {
  /** Conditions on items and field names mean nothing to one that works on the whole rule. */
  readonly on: 'rule' | 'items';
  read(parameters: Parameters, step: StepScope): Rewrite;
}

export type Transformations = Readonly<Record<string, Transformation>>;

export const onRule = (read: Transformation['read']): Transformation => ({ on: 'rule', read });

function isChosen({ item: onItem, field: onField }: Conditions, draft: Draft, item: DraftItem): boolean {
  if (onItem && !onItem({ draft, item })) return false;
  if (!onField) return true;
  const names = [item.field];
  for (const value of item.values) if (value.kind === 'fieldref') names.push(value.field);
  return onField({ draft, names, applied: item.applied ?? [] });
}

/** It changes each item that meets the step's conditions. To leave one as it is, it gives it back. */
export function onItems(
  read: (parameters: Parameters, step: StepScope) => (item: DraftItem) => Detection | undefined,
): Transformation {
  return {
    on: 'items',
    read(parameters, step) {
      const change = read(parameters, step);
      return (draft) =>
        draft.changeItems(step.id, (item) => (isChosen(step.conditions, draft, item) ? change(item) : item));
    },
  };
}

/** Gives what stands for a value, or undefined to leave it. `line` is the item's. */
export type ValueChange = (value: Value, line: number) => Value | readonly Value[] | undefined;

export function onValues(read: (parameters: Parameters, step: StepScope) => ValueChange): Transformation {
  return onItems((parameters, step) => {
    const change = read(parameters, step);
    return (item) => {
      const values: Value[] = [];
      let changed = false;
      for (const value of item.values) {
        const result = change(value, item.line);
        changed ||= result !== undefined;
        if (result === undefined || 'kind' in result) values.push(result ?? value);
        else for (const each of result) values.push(each);
        if (values.length > MOST_VALUES) throw tooLarge(item.line);
      }
      if (values.length === 0) throw pipelineFault(item.line, 'no value is left of this item');
      return changed ? { ...item, values } : item;
    };
  });
}

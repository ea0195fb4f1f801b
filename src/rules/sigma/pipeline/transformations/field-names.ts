// The transformations that rename fields: in items, in references to fields, in `fields` and in correlations.
import type { Detection, Item, Value } from '../../model.js';
import { STAR, tidy } from '../../pieces.js';
import { joined } from '../../search.js';
import { asMap, asTexts } from '../../yaml-node.js';
import { type Draft, type DraftItem, LONGEST_TEXT, MOST_VALUES, split, tooLarge } from '../draft.js';
import { type Parameters, pipelineFault } from '../parameters.js';
import type { StepScope, Transformation, Transformations } from '../transformation.js';

/** Undefined leaves the name. Keywords go by the empty one. */
type Renaming = (name: string) => readonly string[] | undefined;

/** A keyword is looked for anywhere, and so it is within the field that it is bound to. */
function anywhere(value: Value): Value {
  if (value.kind === 'variants') return { ...value, values: value.values.map(anywhere) as typeof value.values };
  if (value.kind === 'number') return { kind: 'text', pieces: [STAR, value.text, STAR], cased: false };
  return value.kind === 'text' ? { ...value, pieces: tidy([STAR, ...value.pieces, STAR]) } : value;
}

const isAbsence = (value: Value) => value.kind === 'null' || (value.kind === 'exists' && !value.present);

/** A field with several names has a value if one of them has it, but is absent only if all of them are. */
function underNames(item: Item, names: readonly string[]): Detection {
  if (names.length === 1) return { ...item, field: names[0] };
  return split(item, (plain) => {
    const under = (kind: 'and' | 'or', values: readonly Value[]) =>
      values.length > 0 ? [{ kind, operands: names.map((field) => ({ ...plain, field, values })) }] : [];
    const present = plain.values.filter((value) => !isAbsence(value));
    return joined(plain.all ? 'and' : 'or', [...under('or', present), ...under('and', plain.values.filter(isAbsence))]);
  });
}

function rename(draft: Draft, renaming: Renaming, { id, conditions }: StepScope): void {
  const namesFor = (name: string | undefined, applied = draft.renamed.get(name ?? '') ?? []) => {
    const names = renaming(name ?? '');
    if (!names || conditions.field?.({ draft, names: [name], applied }) === false) return undefined;
    if (names.some(({ length }) => length > LONGEST_TEXT)) throw tooLarge(draft.rule.line);
    for (const each of names) renamed.set(each, id === undefined ? applied : [...applied, id]);
    return names;
  };
  const inList = <Entry>(list: readonly Entry[], change: (entry: Entry) => readonly Entry[]) => {
    const changed: Entry[] = [];
    for (const entry of list) {
      for (const each of change(entry)) changed.push(each);
      if (changed.length > MOST_VALUES) throw tooLarge(draft.rule.line);
    }
    return changed;
  };
  const inItem = (item: DraftItem): Detection => {
    if (conditions.item?.({ draft, item }) === false) return item;
    let changed = item;
    if (item.values.some(({ kind }) => kind === 'fieldref')) {
      const values = inList(item.values, (value) =>
        value.kind === 'fieldref' ? (namesFor(value.field)?.map((field) => ({ ...value, field })) ?? [value]) : [value],
      );
      if (values.some((value, at) => value !== item.values[at])) changed = { ...item, values };
    }
    const names = namesFor(item.field, item.applied ?? []);
    if (!names) return changed;
    return underNames(item.field === undefined ? { ...changed, values: changed.values.map(anywhere) } : changed, names);
  };
  // The step's own conditions must not see what it has done so far.
  const renamed = new Map<string, readonly string[]>();
  draft.fields = inList(draft.fields, (name) => namesFor(name) ?? [name]);
  draft.eventFields = inList(draft.eventFields, (name) => namesFor(name) ?? [name]);
  draft.changeItems(id, inItem);
  for (const [name, applied] of renamed) draft.renamed.set(name, applied);
}

const onNames = (read: (parameters: Parameters) => Renaming): Transformation => ({
  on: 'items',
  read(parameters, step) {
    const renaming = read(parameters);
    return (draft) => rename(draft, renaming, step);
  },
});

function readMapping(parameters: Parameters): Map<string, string[]> {
  const { entries } = asMap(parameters.required('mapping'), 'mapping');
  return new Map(
    Array.from(entries, ([name, node]) => {
      const names = asTexts(node, `what '${name}' is mapped to`);
      if (names.length === 0)
        throw pipelineFault(node.line, `'${name}' is mapped to no name`, 'use drop_detection_item');
      return [name, names];
    }),
  );
}

export const FIELD_NAMES: Transformations = {
  field_name_mapping: onNames((parameters) => {
    const mapping = readMapping(parameters);
    return (name) => mapping.get(name);
  }),
  field_name_prefix_mapping: onNames((parameters) => {
    const mapping = [...readMapping(parameters)];
    return (name) => {
      const [old = '', prefixes] = mapping.find(([prefix]) => name !== '' && name.startsWith(prefix)) ?? [];
      return prefixes?.map((prefix) => prefix + name.slice(old.length));
    };
  }),
  field_name_prefix: onNames((parameters) => {
    const prefix = parameters.text('prefix');
    return (name) => (name ? [prefix + name] : undefined);
  }),
  field_name_suffix: onNames((parameters) => {
    const suffix = parameters.text('suffix');
    return (name) => (name ? [name + suffix] : undefined);
  }),
};

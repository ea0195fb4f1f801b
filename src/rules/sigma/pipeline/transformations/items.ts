// The transformations that drop an item, refuse it, or make several of it.
import { excerpt } from '../../../diagnostic.js';
import { SigmaFault } from '../../fault.js';
import type { Detection, Item, Value } from '../../model.js';
import { parsePieces } from '../../pieces.js';
import { joined } from '../../search.js';
import { split } from '../draft.js';
import { type Parameters, pipelineFault } from '../parameters.js';
import { charactersOf, piecesOf, plainText, textValue } from '../plain-text.js';
import { PythonRegex } from '../python-regex.js';
import { onItems, type Transformations } from '../transformation.js';

const HASH_BY_LENGTH: Readonly<Record<number, string>> = { 32: 'MD5', 40: 'SHA1', 64: 'SHA256', 128: 'SHA512' };

/** Makes a detection of each value, and joins them as the item did. */
const byValue = (item: Item, change: (value: Value, plain: Item) => Detection | undefined): Detection =>
  split(item, (plain) =>
    joined(
      plain.all ? 'and' : 'or',
      plain.values.flatMap((value) => change(value, plain) ?? []),
    ),
  );

function readHashes(parameters: Parameters): (item: Item) => Detection {
  const algorithms = parameters.texts('valid_hash_algos');
  const prefix = parameters.optionalText('field_prefix') ?? '';
  const unnamed = parameters.flag('drop_algo_prefix');
  const fields = parameters.optionalTexts('field_to_parse') ?? ['Hashes', 'Hash'];
  return (item) => {
    if (!fields.includes(item.field ?? '') || item.values.some(({ kind }) => kind !== 'text')) return item;
    return byValue(item, (value, plain) => {
      const text = value.kind === 'text' ? plainText(value.pieces) : '';
      const [, named, hash = ''] = /^\**(?:([^|=*]+)[|=])?[*?]*([^|=*?]+)[*?]*$/.exec(text) ?? [];
      const algorithm = named?.toUpperCase() ?? HASH_BY_LENGTH[hash.length] ?? '';
      if (!algorithms.includes(algorithm)) {
        throw pipelineFault(item.line, `'${excerpt(text)}' is none of the hashes ${algorithms.join(', ')}`);
      }
      return {
        ...plain,
        field: prefix + (unnamed ? '' : algorithm) || undefined,
        values: [textValue(parsePieces(hash))],
      };
    });
  };
}

/** A number with a zero in front stays text. */
function typed(value: Value): Value {
  const text = value.kind === 'text' ? plainText(value.pieces) : '';
  if (/^(?:null|none|)$/i.test(text)) return { kind: 'null' };
  return /^-?(?:0|[1-9]\d*(?:\.\d+)?)$/.test(text) ? { kind: 'number', value: Number(text), text } : value;
}

function readExtraction(parameters: Parameters): (item: Item) => Detection {
  const regex = new PythonRegex(parameters.required('regex'), 'regex', { anchored: true });
  const prefix = parameters.optionalText('field_prefix');
  const keepsOthers = parameters.flag('preserve_unmatched');
  if (regex.names.size === 0) throw pipelineFault(parameters.required('regex').line, 'regex has no group with a name');

  function partsOf(value: Value): Pick<Item, 'field' | 'values'>[] {
    if (value.kind !== 'text') return [];
    const [spans] = regex.matches(plainText(value.pieces));
    return [...regex.names].flatMap(([name, [group]]) => {
      const span = spans?.[group as number];
      if (!span) return [];
      const pieces = piecesOf(charactersOf(value.pieces).slice(...span), value.pieces);
      return { field: prefix ? `${prefix}.${name}` : name, values: [typed({ ...value, pieces })] };
    });
  }
  return (item) => {
    if (item.values.some(({ kind }) => kind !== 'text') || item.values.every((each) => partsOf(each).length === 0)) {
      return item;
    }
    return byValue(item, (value, plain) => {
      const parts = partsOf(value).map((part) => ({ ...plain, ...part }));
      return parts.length > 0 ? joined('and', parts) : keepsOthers ? { ...plain, values: [value] } : undefined;
    });
  };
}

export const ITEMS: Transformations = {
  drop_detection_item: onItems(() => () => undefined),
  detection_item_failure: onItems((parameters) => {
    const message = parameters.text('message');
    return ({ line }) => {
      throw new SigmaFault('sigma-pipeline-failure', line, message);
    };
  }),
  hashes_fields: onItems(readHashes),
  extract_fields: onItems(readExtraction),
};

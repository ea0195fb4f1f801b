// Sigma's documents as they are read, and as filters and pipelines rewrite them. Text is Unicode here, not bytes.
import type { Bytes } from '../../base/text.js';
import type { YamlMap } from './yaml-node.js';

/** A rule file. Its path is for messages. */
export interface SigmaFile {
  readonly path: string;
  /** As it is on disk: one character for each byte. */
  readonly text: Bytes;
}

export const LEVELS = ['informational', 'low', 'medium', 'high', 'critical'] as const;
export const STATUSES = ['unsupported', 'deprecated', 'experimental', 'test', 'stable'] as const;
export const TIME_PARTS = ['minute', 'hour', 'day', 'week', 'month', 'year'] as const;
export type Level = (typeof LEVELS)[number];
export type Status = (typeof STATUSES)[number];
export type TimePart = (typeof TIME_PARTS)[number];

/** `dash` is what `windash` makes of a flag's marker: any one of five characters. */
export type Wildcard = { readonly wildcard: '*' | '?' | 'dash' };
export type Placeholder = { readonly placeholder: string };
/** A string is literal, and its escapes are undone. */
export type Piece = string | Wildcard | Placeholder;

/** It matches the whole field. `contains` and its kin have added their stars. */
export interface TextValue {
  readonly kind: 'text';
  readonly pieces: readonly Piece[];
  readonly cased: boolean;
}

export type Value =
  | TextValue
  /** What `windash` or `base64offset` makes of one value. It stays an OR under `all`. */
  | { readonly kind: 'variants'; readonly values: readonly TextValue[] }
  /** `text` is how it is written: `00000429` is 429. */
  | { readonly kind: 'number'; readonly value: number; readonly text: string }
  | { readonly kind: 'boolean'; readonly value: boolean }
  | { readonly kind: 'null' }
  /** Its strings are regex syntax. The flags are among `i`, `m` and `s`. */
  | { readonly kind: 'regex'; readonly pieces: readonly (string | Placeholder)[]; readonly flags: string }
  | { readonly kind: 'cidr'; readonly network: string }
  /** The field as a number, or that part of the date in it, against `value`. */
  | {
      readonly kind: 'compare';
      readonly operator: 'eq' | 'lt' | 'lte' | 'gt' | 'gte';
      readonly value: number;
      readonly part?: TimePart;
    }
  | {
      readonly kind: 'fieldref';
      readonly field: string;
      readonly relation: 'equals' | 'contains' | 'startswith' | 'endswith';
      readonly cased: boolean;
    }
  | { readonly kind: 'exists'; readonly present: boolean };

/** `field|modifier: values`, with the modifiers applied. */
export interface Item {
  readonly kind: 'item';
  /** Undefined for keywords. Their values have no added stars, and are looked for anywhere in the event. */
  readonly field: string | undefined;
  readonly values: readonly Value[];
  /** Every value must match, and not just one. */
  readonly all: boolean;
  /** `neq`: the whole item is turned round. */
  readonly negated: boolean;
  readonly line: number;
  /** Set if it comes from another file than the rule's, as a filter's may. */
  readonly file?: string;
}

/** A condition with its searches in their places. Patterns such as `1 of filter_*` have become `or` and `and`. */
export type Detection =
  | Item
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Detection[] }
  | { readonly kind: 'not'; readonly operand: Detection }
  /** It only gives its operand a name, for `--trace`. */
  | { readonly kind: 'search'; readonly name: string; readonly operand: Detection };

export interface LogSource {
  readonly category?: string;
  readonly product?: string;
  readonly service?: string;
}

export interface Metadata {
  readonly file: string;
  /** Where the document starts. */
  readonly line: number;
  readonly title: string;
  readonly id: string | undefined;
  readonly name: string | undefined;
  readonly level: Level | undefined;
  readonly status: Status | undefined;
  /** Several are joined with commas. */
  readonly author: string | undefined;
  readonly tags: readonly string[];
  /** The fields that are worth showing in an alert. */
  readonly fields: readonly string[];
  /** The whole document, for any other key. */
  readonly document: YamlMap;
}

export interface DetectionRule extends Metadata {
  readonly kind: 'detection';
  readonly logsource: LogSource;
  readonly detection: Detection;
}

/** A rule's `id` or `name`, where another document gives it. */
export interface Reference {
  readonly name: string;
  readonly line: number;
}

export interface Filter extends Metadata {
  readonly kind: 'filter';
  readonly logsource: LogSource;
  readonly rules: readonly Reference[] | 'any';
  readonly detection: Detection;
}

export interface CorrelationDocument extends Metadata {
  readonly kind: 'correlation';
  /** What stands under `correlation`, unread. */
  readonly correlation: YamlMap;
}

export type SigmaDocument = DetectionRule | Filter | CorrelationDocument;

/** What could be read of a document that is refused. */
export interface RefusedDocument {
  /** Unknown if the file is no YAML. */
  readonly kind: SigmaDocument['kind'] | undefined;
  readonly file: string;
  readonly line: number;
  readonly id?: string | undefined;
  readonly name?: string | undefined;
  readonly title?: string | undefined;
  readonly document?: YamlMap;
  /** Of a filter: the rules that it is meant for, or may be. They must not run without it. */
  readonly target?: Pick<Filter, 'logsource' | 'rules'> | undefined;
  /** Of a correlation that cannot be read: what may be the names of its rules. They must not alert in its place. */
  readonly counted?: readonly Reference[] | undefined;
}

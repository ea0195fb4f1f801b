import type { Rule } from './model.js';
import { mayBeField } from './template.js';

/** The names of the fields that the rules may look at, or `all` if that shows only when they run. */
export function fieldsReadBy(rules: readonly Rule[]): string[] | 'all' {
  return rules.flatMap(({ slots }) => slots.filter(mayBeField).map(({ name }) => name));
}

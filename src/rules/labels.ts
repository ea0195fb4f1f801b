import { type Bytes, bytes, matchBytes } from '../base/text.js';
import { trim } from './blocks.js';
import type { Label } from './model.js';
import type { RuleFields } from './rule-fields.js';
import type { Template } from './template.js';

export const isLabelName = (name: string): boolean => /^[A-Za-z_]\w*$/.test(name);

/** SEC passes over `rem`, so a file with labels still loads there. For that reason a faulty one is only a warning. */
export function readLabels(fields: RuleFields, template: (text: Bytes) => Template): Label[] {
  const labels = new Map<string, Template>();
  for (const field of fields.remarks('label')) {
    const [, name, value] = matchBytes(field.value, /^(\w+)[ \t]*=(.*)$/s);
    if (name === undefined || value === undefined || !isLabelName(name)) {
      const help = bytes`write rem=label: name=value, with only letters, digits and _ in the name`;
      fields.warn(field, 'bad-label', bytes`the label is ignored, as it is not name=value`, help);
      continue;
    }
    if (labels.has(name)) fields.warn(field, 'bad-label', bytes`this replaces an earlier label ${name}`);
    else if (/[\s,;]\w+=\S/.test(value))
      fields.warn(
        field,
        'bad-label',
        bytes`all of this is the value of ${name}`,
        bytes`give each label a line of its own`,
      );
    labels.set(name, template(trim(value)));
  }
  return [...labels];
}

import { SecantError } from './errors.js';
import type { Setting } from './settings.js';

export type Value = boolean | number | string | readonly string[];

const NUMBER = /^[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?$/i;

function range(min: number | undefined, max: number | undefined): string {
  if (min !== undefined && max !== undefined) return ` from ${min} to ${max}`;
  if (min !== undefined) return ` of at least ${min}`;
  return max === undefined ? '' : ` of at most ${max}`;
}

/** Checks one value, whether it comes from a flag, a variable or the YAML file. `place` names it for the user. */
export function parseValue(setting: Setting, text: string, place: string): Value {
  const refuse = (wanted: string) => new SecantError('usage', `${place} needs ${wanted}, not ${JSON.stringify(text)}`);
  switch (setting.type) {
    case 'flag':
      if (/^(?:true|yes|on|1)$/i.test(text)) return true;
      if (/^(?:false|no|off|0)$/i.test(text)) return false;
      throw refuse('true or false');
    case 'integer':
    case 'number': {
      const { type, min, max } = setting;
      const value = NUMBER.test(text) ? Number(text.replaceAll('_', '')) : Number.NaN;
      const fits = type === 'integer' ? Number.isSafeInteger(value) : Number.isFinite(value);
      if (fits && value >= (min ?? -Infinity) && value <= (max ?? Infinity)) return value;
      throw refuse(`a ${type === 'integer' ? 'whole ' : ''}number${range(min, max)}`);
    }
    case 'choice': {
      const choice = setting.choices.find((name) => name.toLowerCase() === text.toLowerCase());
      if (choice === undefined) throw refuse(`one of ${setting.choices.join(', ')}`);
      return choice;
    }
    case 'list':
      return (setting.commas ? text.split(',').map((item) => item.trim()) : [text]).filter(Boolean);
    case 'text':
      return text;
  }
}

export function parseList(setting: Setting, items: readonly string[], place: string): Value {
  return items.flatMap((item) => parseValue(setting, item, place) as readonly string[]);
}

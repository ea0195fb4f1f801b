import type { SettingGroup } from '../base/settings.js';

/** `stateDir` is spelled `state-dir` after two dashes. */
export function flagOf(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function variableOf(key: string): string {
  return `SECANT_${flagOf(key).replaceAll('-', '_').toUpperCase()}`;
}

/** Case does not count in a name, and `_` stands for `-`, as in SEC's synonyms. */
export function normalName(name: string): string {
  return name.toLowerCase().replaceAll('_', '-');
}

/** Every flag name and alias of a group, with its key. */
export function keysByName(group: SettingGroup): Map<string, string> {
  const keys = new Map<string, string>();
  for (const [key, setting] of Object.entries(group)) {
    keys.set(flagOf(key), key);
    for (const alias of setting.aliases ?? []) keys.set(normalName(flagOf(alias)), key);
  }
  return keys;
}

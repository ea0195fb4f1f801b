import { readFileSync } from 'node:fs';
import type { Setting } from '../base/settings.js';
import type { Command } from './command.js';
import { loadCommands } from './commands.js';
import { flagOf } from './names.js';
import { commonSettings } from './read-settings.js';

const FLAG_COLUMN = 30;

export function version(): string {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

/** The flag with a placeholder for its value. */
export function usageOf(key: string, setting: Setting): string {
  const name = flagOf(key);
  switch (setting.type) {
    case 'flag':
      return setting.default ? `--[no]${name}` : `--${name}`;
    case 'integer':
    case 'number':
      return `--${name}=N`;
    case 'choice':
      return `--${name}=${setting.choices.join('|')}`;
    default:
      return `--${name}=${setting.value}`;
  }
}

export function defaultOf(setting: Setting): string | undefined {
  if (setting.type === 'flag') return setting.default ? 'on' : undefined;
  return setting.type === 'list' || setting.default === undefined ? undefined : String(setting.default);
}

function row(left: string, right: string): string {
  const gap = left.length < FLAG_COLUMN ? '' : `\n${' '.repeat(FLAG_COLUMN + 2)}`;
  return `  ${left.padEnd(FLAG_COLUMN)}${gap}${right}`;
}

export async function helpText(name: string, command: Command, withCommands: boolean): Promise<string> {
  const lines = [`Usage: secant ${name === 'run' ? '[run]' : name} [FLAG...] ${command.operands ?? ''}`.trimEnd()];
  lines.push('', command.summary, '');
  if (withCommands) {
    lines.push('Commands (each has its own --help):');
    for (const [other, { summary }] of await loadCommands()) lines.push(`  ${other.padEnd(10)}${summary}`);
    lines.push('');
  }
  lines.push('Flags:');
  for (const [key, setting] of Object.entries<Setting>({ ...command.settings, ...commonSettings })) {
    const notes = [setting.type === 'list' && 'repeatable', defaultOf(setting) && `default: ${defaultOf(setting)}`];
    const note = notes.find(Boolean);
    lines.push(row(usageOf(key, setting), note ? `${setting.help} (${note})` : setting.help));
  }
  lines.push('', 'A flag such as --state-dir is also the variable SECANT_STATE_DIR, and the key stateDir in --config.');
  return `${lines.join('\n')}\n`;
}

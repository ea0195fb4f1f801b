import type { SettingGroup } from '../base/settings.js';
import type { Command } from './command.js';

/** Each command loads only when it is used, so that a file run never pays for Kafka. */
export const commands: Readonly<Record<string, () => Promise<{ command: Command }>>> = {
  run: () => import('./commands/run.js'),
  deliver: () => import('./commands/deliver.js'),
  // One line for each: name: () => import('./commands/name.js'),
  stream: () => import('./commands/stream.js'),
  test: () => import('./commands/test.js'),
  check: () => import('./commands/check.js'),
  explain: () => import('./commands/explain.js'),
};

export async function loadCommands(): Promise<Map<string, Command>> {
  const loaded = new Map<string, Command>();
  for (const [name, load] of Object.entries(commands)) loaded.set(name, (await load()).command);
  return loaded;
}

export async function settingsOfAllCommands(): Promise<SettingGroup[]> {
  return [...(await loadCommands()).values()].map((command) => command.settings);
}

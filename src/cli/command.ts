import type { SettingGroup, SettingsOf } from '../base/settings.js';

/** How a command was started, beyond the values of its settings. */
export interface Environment<Group extends SettingGroup = SettingGroup> {
  /** The keys that the user set in any way; the others hold their defaults. */
  readonly given: ReadonlySet<string>;
  /** Reads the settings again, with what the resource file and `--config` say now. */
  reread(): Promise<SettingsOf<Group>>;
  /** The settings that another command would get from these arguments, which may hold no operand. */
  read<Other extends SettingGroup>(group: Other, args: readonly string[]): Promise<SettingsOf<Other>>;
}

/**
 * `export const command: Command<typeof settings>` in a module of `commands/`.
 * `--config`, `--help` and `--version` belong to every command and need no spec.
 */
export interface Command<Group extends SettingGroup = SettingGroup> {
  readonly summary: string;
  readonly settings: Group;
  /** As the usage line shows them, such as `FILE...`. A command without this takes none. */
  readonly operands?: string;
  /** Gives the exit status. A SecantError becomes one line on standard error. */
  run(settings: SettingsOf<Group>, operands: readonly string[], env: Environment<Group>): Promise<number>;
}

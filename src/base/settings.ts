/**
 * One spec gives a setting its flag, `SECANT_*` variable, YAML key, default, check and help text.
 * A group is declared beside the code that it configures; the key `stateDir` is the flag `--state-dir`.
 */
export type Setting = { readonly help: string; readonly aliases?: readonly string[] } & (
  | { readonly type: 'flag'; readonly default?: boolean }
  | { readonly type: 'integer' | 'number'; readonly default?: number; readonly min?: number; readonly max?: number }
  | { readonly type: 'text'; readonly value: string; readonly default?: string; readonly secret?: boolean }
  | { readonly type: 'choice'; readonly choices: readonly string[]; readonly default?: string }
  | { readonly type: 'list'; readonly value: string; readonly commas?: boolean }
);

export type SettingGroup = Readonly<Record<string, Setting>>;

type ValueOf<S extends Setting> = S extends { type: 'flag' }
  ? boolean
  : S extends { type: 'integer' | 'number' }
    ? number
    : S extends { choices: readonly (infer Choice)[] }
      ? Choice
      : S extends { type: 'list' }
        ? readonly string[]
        : string;

export type SettingsOf<Group extends SettingGroup> = {
  readonly [Key in keyof Group]: Group[Key] extends { default: unknown } | { type: 'list' }
    ? ValueOf<Group[Key]>
    : ValueOf<Group[Key]> | undefined;
};

export function defaultsOf<Group extends SettingGroup>(group: Group): SettingsOf<Group> {
  const entries = Object.entries(group).map(([key, setting]) => [key, setting.type === 'list' ? [] : setting.default]);
  return Object.fromEntries(entries) as SettingsOf<Group>;
}

import { resolve } from 'node:path';
import { SecantError } from '../base/errors.js';
import { parseList, parseValue, type Value } from '../base/setting-value.js';
import { defaultsOf, type SettingGroup, type SettingsOf } from '../base/settings.js';
import { nearest } from '../base/suggest.js';
import { fromBytes } from '../base/text.js';
import { readTextFile } from '../base/text-file.js';
import { parseFlags } from './flags.js';
import { variableOf } from './names.js';

type Variables = Readonly<Record<string, string | undefined>>;
/** The settings of every command. Loading them is slow, so they are asked for only when a name is unknown. */
type AllGroups = () => Promise<SettingGroup[]>;

const START_FOLDER = process.cwd();

/** A daemon reads its settings again after it has moved to the root folder. */
function fromStartFolder(path: string): string {
  return process.cwd() === START_FOLDER ? path : resolve(START_FOLDER, path);
}

export const commonSettings = {
  config: { type: 'text', value: 'FILE', help: 'a YAML file of settings' },
  help: { type: 'flag', aliases: ['?'], help: 'show the flags of this command' },
  version: { type: 'flag', help: 'show the version' },
} as const satisfies SettingGroup;

/** What Kubernetes puts in every pod for a Service whose name starts with `secant`. */
function isServiceLink(name: string, value: string): boolean {
  return /_SERVICE_(?:HOST|PORT)|_PORT_\d+_/.test(name) || (name.endsWith('_PORT') && /^(?:tcp|udp):\/\//.test(value));
}

/** SEC's resource file: each line is one more argument. */
export function resourceArguments(variables: Variables): string[] {
  if (!variables.SECRC) return [];
  const lines = fromBytes(readTextFile(fromStartFolder(variables.SECRC), 'usage')).split('\n');
  return lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'));
}

/** A list is a JSON array, or has one item on each line. */
function itemsOf(text: string): string[] {
  try {
    const items: unknown = JSON.parse(text);
    if (Array.isArray(items)) return items.map(String);
  } catch {
    // A glob or an IPv6 address may start with a bracket too.
  }
  return text.split(/\r?\n/);
}

async function readVariables(group: SettingGroup, variables: Variables, allGroups: AllGroups, warnings: string[]) {
  const values = new Map<string, Value>();
  const present = Object.keys(variables).filter((name) => name.startsWith('SECANT_') && name !== 'SECANT_CONFIG');
  if (present.length === 0) return values;
  const known = new Map(Object.entries(group).map((entry) => [variableOf(entry[0]), entry]));
  for (const name of present) {
    const text = variables[name];
    if (!text || isServiceLink(name, text)) continue;
    const entry = known.get(name);
    if (entry) {
      const [key, spec] = entry;
      values.set(key, spec.type === 'list' ? parseList(spec, itemsOf(text), name) : parseValue(spec, text, name));
      continue;
    }
    const guess = nearest(name, known.keys());
    if (!guess) continue;
    const keys = (await allGroups()).flatMap(Object.keys);
    if (!keys.some((key) => variableOf(key) === name)) warnings.push(`${name} is no setting; did you mean ${guess}?`);
  }
  return values;
}

/** A flag beats a variable, which beats the YAML file, which beats the default. */
export async function readSettings<Group extends SettingGroup>(
  group: Group,
  args: readonly string[],
  variables: Variables,
  allGroups: AllGroups,
) {
  const { values: flags, operands } = parseFlags({ ...group, ...commonSettings }, args);
  const wants = (['help', 'version'] as const).find((key) => flags.get(key));
  const config = (flags.get('config') as string | undefined) ?? variables.SECANT_CONFIG;
  for (const key of Object.keys(commonSettings)) flags.delete(key);

  const warnings: string[] = [];
  const fromFile =
    config && !wants
      ? await (await import('./config-file.js')).readConfigFile(fromStartFolder(config), group, allGroups)
      : [];
  const fromVariables = wants ? [] : await readVariables(group, variables, allGroups, warnings);
  const values = new Map([...fromFile, ...fromVariables, ...flags]);
  const settings = { ...defaultsOf(group), ...Object.fromEntries(values) } as SettingsOf<Group>;
  return { settings, operands, wants, warnings, given: new Set(values.keys()) };
}

export function refuseOperands(operands: readonly string[], commandNames: readonly string[]): void {
  const [first] = operands;
  if (first === undefined) return;
  const guess = nearest(first, commandNames);
  let cure = 'see --help';
  if (guess) cure = guess === first ? 'a command comes before its flags' : `did you mean the command ${guess}?`;
  else if (/[./]/.test(first)) cure = 'each file needs its own flag, and a pattern needs quotes';
  throw new SecantError('usage', `unexpected argument ${JSON.stringify(first)}; ${cure}`);
}

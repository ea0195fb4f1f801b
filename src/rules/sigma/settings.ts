import { SecantError } from '../../base/errors.js';
import type { SettingGroup, SettingsOf } from '../../base/settings.js';
import { oneOf } from './fault.js';
import { LEVELS, type Metadata, STATUSES } from './model.js';

export const sigmaSettings = {
  sigmaLevel: { type: 'choice', choices: LEVELS, help: 'run only the Sigma rules of this level or a higher one' },
  sigmaStatus: { type: 'list', value: 'STATUS', commas: true, help: 'run only the Sigma rules of such a status' },
  sigmaTag: {
    type: 'list',
    value: 'TAG',
    commas: true,
    help: 'run only the Sigma rules with such a tag; * is any text',
  },
  sigmaExclude: {
    type: 'list',
    value: 'ID_OR_TAG',
    commas: true,
    help: 'leave out the Sigma rules with such an ID, name or tag; * is any text',
  },
  sigmaOutput: { type: 'text', value: 'NAME', help: 'the output that Sigma alerts go to, in place of standard output' },
} as const satisfies SettingGroup;

export type SigmaSettings = Partial<SettingsOf<typeof sigmaSettings>>;

function matcherOf(patterns: readonly string[]): (text: string | undefined) => boolean {
  const sources = patterns.map((pattern) => pattern.replace(/[^\w\s*-]/g, '\\$&').replace(/\*+/g, '.*'));
  const regex = new RegExp(`^(?:${sources.join('|')})$`, 'is');
  return (text) => text !== undefined && patterns.length > 0 && regex.test(text);
}

export function exclusionOf({ sigmaExclude = [] }: SigmaSettings) {
  const matches = matcherOf(sigmaExclude);
  return ({ id, name, tags = [] }: Partial<Pick<Metadata, 'id' | 'name' | 'tags'>>) =>
    [id, name, ...tags].some(matches);
}

/** Which rules are to raise alerts. A rule that states no level, or no status, passes no test of it. */
export function selectionOf(settings: SigmaSettings): (rule: Metadata) => boolean {
  const { sigmaLevel, sigmaStatus = [], sigmaTag = [] } = settings;
  const statuses = sigmaStatus.map((status) => status.toLowerCase());
  const unknown = statuses.find((status) => !STATUSES.some((known) => known === status));
  if (unknown) throw new SecantError('usage', `--sigma-status has no '${unknown}'; ${oneOf(unknown, STATUSES)}`);
  const [isWanted, isExcluded] = [matcherOf(sigmaTag), exclusionOf(settings)];
  return ({ level, status, ...rule }) =>
    (!sigmaLevel || (level !== undefined && LEVELS.indexOf(level) >= LEVELS.indexOf(sigmaLevel))) &&
    (statuses.length === 0 || (status !== undefined && statuses.includes(status))) &&
    (sigmaTag.length === 0 || rule.tags.some(isWanted)) &&
    !isExcluded(rule);
}

/** The target of the `write` that each alert is. */
export function targetOf({ sigmaOutput }: SigmaSettings): string {
  if (sigmaOutput === undefined) return '-';
  if (/^@?[\w.-]+$/.test(sigmaOutput)) return sigmaOutput.replace(/^@?/, '@');
  throw new SecantError('usage', `--sigma-output needs the name of an output, not ${JSON.stringify(sigmaOutput)}`);
}

import { charsetOf } from '../../base/charset.js';
import { SecantError } from '../../base/errors.js';
import { parseInputSpec } from '../../source/input-set.js';
import { isStandardInput } from '../../source/open-reader.js';
import { createTimestampReader } from '../../source/timestamps/index.js';
import type { RunSettings } from './settings.js';

/** Refuses settings that contradict each other, and gives them with what they imply. */
export function checkSettings(settings: RunSettings): RunSettings {
  const { stateDir } = settings;
  const inputs = settings.input.map(parseInputSpec);
  const conflicts: [boolean, string][] = [
    [settings.group.length > 0 && !settings.user, '--group needs --user'],
    [stateDir !== undefined && settings.partitions !== undefined, '--state-dir cannot be used with --partitions'],
    [stateDir !== undefined && settings.dryRun, '--dry-run would mark lines as handled in --state-dir; leave one out'],
    [
      settings.detach && inputs.some(({ glob }) => isStandardInput(glob)),
      '--detach closes standard input; name a file',
    ],
  ];
  const conflict = conflicts.find(([holds]) => holds);
  if (conflict) throw new SecantError('usage', conflict[1]);
  // Only to have a bad encoding, zone or format refused before any work is done.
  if (settings.encoding) charsetOf(settings.encoding);
  if (settings.timezone ?? settings.timeFormat) createTimestampReader(settings);
  return inputs.some(({ context }) => context !== undefined) ? { ...settings, intcontexts: true } : settings;
}

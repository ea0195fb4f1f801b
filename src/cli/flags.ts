import { SecantError } from '../base/errors.js';
import { parseValue, type Value } from '../base/setting-value.js';
import type { Setting, SettingGroup } from '../base/settings.js';
import { nearest } from '../base/suggest.js';
import { keysByName, normalName } from './names.js';

/**
 * Only SEC's own flags may be cut short. An abbreviation in an old service file thus keeps its meaning,
 * however many flags Secant adds.
 */
const SEC_FLAGS = new Set(
  `conf input input-timeout timeout-script reopen-timeout check-timeout poll-timeout socket-timeout blocksize bufsize
  evstoresize cleantime log syslog debug pid dump user group umask ruleperf dumpfts dumpfjson quoting tail fromstart
  detach jointbuf keepopen rwfifo childterm intevents intcontexts testonly help version`.split(/\s+/),
);

interface Spelling {
  readonly key: string;
  readonly name: string;
  readonly negated: boolean;
}

function spellingsOf(group: SettingGroup): Map<string, Spelling> {
  const spellings = new Map<string, Spelling>();
  for (const [name, key] of keysByName(group)) {
    spellings.set(name, { key, name, negated: false });
    if (group[key]?.type !== 'flag' || key === 'help' || key === 'version') continue;
    for (const prefix of ['no', 'no-']) spellings.set(prefix + name, { key, name, negated: true });
  }
  return spellings;
}

function resolve(written: string, spellings: ReadonlyMap<string, Spelling>): Spelling {
  const name = normalName(written);
  const exact = spellings.get(name);
  if (exact) return exact;
  const fitting = new Map<string, Spelling>();
  for (const [full, spelling] of spellings) {
    if (!name || !full.startsWith(name) || !SEC_FLAGS.has(spelling.name)) continue;
    fitting.set(`--${spelling.negated ? 'no' : ''}${spelling.name}`, spelling);
  }
  const [only] = fitting.values();
  if (only && fitting.size === 1) return only;
  if (only) throw new SecantError('usage', `--${written} could be any of ${[...fitting.keys()].sort().join(', ')}`);
  const guess = nearest(name, spellings.keys()) ?? [...spellings.keys()].find((full) => name && full.startsWith(name));
  throw new SecantError('usage', `unknown flag --${written}; ${guess ? `did you mean --${guess}?` : 'see --help'}`);
}

/** Reads arguments as Perl's Getopt::Long does for SEC: `-x=1`, `--x 1`, `+x`, `--nox`, `--no-x`, in any case. */
export function parseFlags(group: SettingGroup, args: readonly string[]) {
  const spellings = spellingsOf(group);
  const values = new Map<string, Value>();
  const operands: string[] = [];
  for (let i = 0; i < args.length; i++) {
    const arg = args[i] as string;
    if (arg === '--') {
      operands.push(...args.slice(i + 1));
      break;
    }
    const parts = /^(?:--?|\+)([^=]+)(?:=(.*))?$/s.exec(arg);
    if (!parts) {
      operands.push(arg);
      continue;
    }
    const { key, name, negated } = resolve(parts[1] as string, spellings);
    const setting = group[key] as Setting;
    const place = `--${negated ? 'no' : ''}${name}`;
    if (setting.type === 'flag') {
      if (negated && parts[2] !== undefined) throw new SecantError('usage', `${place} takes no value`);
      values.set(key, parts[2] === undefined ? !negated : parseValue(setting, parts[2], place));
      continue;
    }
    const text = parts[2] ?? args[++i];
    if (!text) throw new SecantError('usage', `${place} needs a value`);
    const value = parseValue(setting, text, place);
    const earlier = values.get(key);
    values.set(key, Array.isArray(earlier) ? earlier.concat(value) : value);
  }
  return { values, operands };
}

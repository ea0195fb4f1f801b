import { defaultsOf, type SettingGroup, type SettingsOf } from '../base/settings.js';

export const engineSettings = {
  bufsize: { type: 'integer', default: 0, min: 0, help: 'lines in each input buffer; 0 fits the longest pattern' },
  jointbuf: { type: 'flag', default: false, help: 'one input buffer for all sources' },
  evstoresize: { type: 'integer', default: 0, min: 0, help: 'most entries in one event store; 0 is no limit' },
  cleantime: { type: 'integer', default: 1, min: 0, help: 'seconds between runs of the timers' },
  quoting: { type: 'flag', default: false, help: 'quote %s in shellcmd, spawn and cspawn' },
  intevents: { type: 'flag', default: false, help: 'raise SEC_STARTUP, SEC_SHUTDOWN and the other internal events' },
  intcontexts: { type: 'flag', default: false, help: "set up a context that names each event's source" },
  rawSubstitution: { type: 'flag', default: false, help: 'paste log text into commands, Perl and paths, as SEC does' },
  evidence: { type: 'integer', default: 0, min: 0, max: 1000, help: 'lines that led to an alert, kept for its record' },
  maxChain: {
    type: 'integer',
    default: 100_000,
    min: 1,
    help: 'longest chain of synthetic events; one event may cause ten times as many in all',
  },
  maxLoop: { type: 'integer', default: 1_000_000, min: 1, help: 'most rounds of the while loops in one action list' },
  maxNesting: {
    type: 'integer',
    default: 200,
    min: 1,
    max: 1000,
    help: 'deepest nesting of lists, expressions and jumps',
  },
  maxText: {
    type: 'integer',
    default: 1 << 26,
    min: 1,
    max: 1 << 28,
    help: 'most bytes in a variable or synthetic event',
  },
  regexTimeout: { type: 'number', default: 1, min: 0.001, help: 'about the most seconds for one regex on one line' },
  maxOperations: { type: 'integer', default: 5_000_000, min: 1, help: 'most open operations in one engine' },
  maxContexts: { type: 'integer', default: 5_000_000, min: 1, help: 'most context names in one engine' },
  maxStored: { type: 'integer', default: 10_000_000, min: 1, help: 'most stored and delayed events in one engine' },
} as const satisfies SettingGroup;

export type EngineSettings = SettingsOf<typeof engineSettings>;

/** Fills in the defaults, and leaves out whatever else the object holds. */
export function completeSettings(given: Partial<EngineSettings> = {}): EngineSettings {
  const entries = Object.entries(defaultsOf(engineSettings));
  return Object.fromEntries(
    entries.map(([key, value]) => [key, given[key as keyof EngineSettings] ?? value]),
  ) as EngineSettings;
}

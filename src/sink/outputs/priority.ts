export const SEVERITIES = ['emerg', 'alert', 'crit', 'err', 'warning', 'notice', 'info', 'debug'] as const;

export const FACILITIES = [
  ...['kern', 'user', 'mail', 'daemon', 'auth', 'syslog', 'lpr', 'news', 'uucp', 'cron', 'authpriv', 'ftp'],
  ...['ntp', 'audit', 'alert', 'clock', 'local0', 'local1', 'local2', 'local3', 'local4', 'local5', 'local6', 'local7'],
] as const;

const SYNONYMS = new Map([
  ['panic', 'emerg'],
  ['emergency', 'emerg'],
  ['critical', 'crit'],
  ['error', 'err'],
  ['warn', 'warning'],
  ['security', 'auth'],
]);

function codeIn(names: readonly string[], text: string): number | undefined {
  const name = text.toLowerCase();
  const code = /^\d+$/.test(name) ? Number(name) : names.indexOf(SYNONYMS.get(name) ?? name);
  return code >= 0 && code < names.length ? code : undefined;
}

export const severityOf = (text: string) => codeIn(SEVERITIES, text);
export const facilityOf = (text: string) => codeIn(FACILITIES, text);

/** Reads `<34>` or `<auth.crit>` at the start of a text. */
export function leadingPriority(text: string): { facility: number; severity: number; length: number } | undefined {
  const [found, number, facilityName = '', severityName = ''] = /^<(?:(\d{1,3})|(\w+)\.(\w+))>/.exec(text) ?? [];
  if (found === undefined) return undefined;
  const facility = number === undefined ? facilityOf(facilityName) : facilityOf(String(Number(number) >> 3));
  const severity = number === undefined ? severityOf(severityName) : Number(number) & 7;
  return facility === undefined || severity === undefined ? undefined : { facility, severity, length: found.length };
}

/** Compiles a syslog.conf selector, such as `*.err;mail.none` or `auth,authpriv.=info`. */
export function compileSelector(selector: string): (facility: number, severity: number) => boolean {
  const masks = new Uint8Array(FACILITIES.length);
  for (const part of selector.split(';')) {
    const [, names, not, exact, level] = /^\s*([\w*, ]+)\.(!?)(=?)(\w+|\*)\s*$/.exec(part) ?? [];
    if (names === undefined || level === undefined) throw new Error(`"${part}" is not FACILITY.SEVERITY`);
    const none = level === 'none';
    const severity = level === '*' || none ? 7 : severityOf(level);
    if (severity === undefined) throw new Error(`there is no severity "${level}"`);
    const bits = exact && level !== '*' ? 1 << severity : (2 << severity) - 1;
    for (const name of names.split(',').map((written) => written.trim())) {
      const facility = facilityOf(name);
      if (facility === undefined && name !== '*') throw new Error(`there is no facility "${name}"`);
      masks.forEach((mask, at) => {
        if (name === '*' || at === facility) masks[at] = Boolean(not) === none ? mask | bits : mask & ~bits;
      });
    }
  }
  return (facility, severity) => ((masks[facility] ?? 0) & (1 << severity)) !== 0;
}

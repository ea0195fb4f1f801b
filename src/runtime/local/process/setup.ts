// What a service does to its own process at startup.
import { readFileSync, writeFileSync } from 'node:fs';
import { messageOf, SecantError } from '../../../base/errors.js';
import { Level, type Log } from '../../../base/log.js';
import { reasonOf } from '../../../base/system-error.js';
import { isTerminal } from '../../../telemetry/logger.js';

/** Takes a number as Perl writes it: 0027, 0x17, 0b10111 or 23. */
export function setUmask(text: string): void {
  const mask = /^(?:0[0-7]*|0x[\da-f]+|0b[01]+|[1-9]\d*)$/i.test(text) ? Number(text.replace(/^0(?=\d)/, '0o')) : -1;
  if (mask < 0 || mask > 0o777) {
    throw new SecantError('usage', `--umask needs a mode from 0 to 0777, not ${JSON.stringify(text)}`);
  }
  process.umask(mask);
}

/** Says whether the process was root, and so could change. */
export async function dropPrivileges(user: string, groups: readonly string[]): Promise<boolean> {
  if (process.geteuid?.() !== 0) return false;
  const idOf = (name: string) => (/^\d+$/.test(name) ? Number(name) : name);
  let wanted = groups.map(idOf);
  if (wanted.length === 0) {
    // Node can look up no user but the current one.
    const { spawnSync } = await import('node:child_process');
    const { status, stdout } = spawnSync('id', ['-g', '--', user], { encoding: 'utf8' });
    if (status !== 0) throw new SecantError('usage', `--user: there is no user ${user}`);
    wanted = [Number(stdout)];
  }
  try {
    process.setgroups?.(wanted);
    process.setgid?.(wanted[0] as string | number);
    process.setuid?.(idOf(user));
  } catch (cause) {
    throw new SecantError('usage', `cannot run as ${user}: ${messageOf(cause)}`, { cause });
  }
  return true;
}

export function writePidFile(path: string, log: Log): void {
  try {
    writeFileSync(path, `${process.pid}\n`);
  } catch (cause) {
    throw new SecantError('output', `cannot write ${path}: ${reasonOf(cause)}`, { cause });
  }
  log(Level.debug, `wrote the process ID to ${path}`);
}

/** Whether Ctrl-C on a terminal reaches this process, even in the middle of a pipeline. */
export function isInteractive(): boolean {
  try {
    const stat = readFileSync('/proc/self/stat', 'latin1');
    const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return group === foregroundGroup;
  } catch {
    return [0, 1, 2].some(isTerminal);
  }
}

// Secant's own log: its settings, its formats and where it goes.

import { closeSync, fstatSync, openSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { messageOf, SecantError } from '../base/errors.js';
import { Level, type Log } from '../base/log.js';
import type { SettingGroup, SettingsOf } from '../base/settings.js';

export const logSettings = {
  log: { type: 'text', value: 'FILE', help: "append Secant's own messages to this file" },
  syslog: { type: 'text', value: 'FACILITY', help: 'send them to syslog, with a facility such as daemon or local0' },
  debug: { type: 'integer', min: 1, max: 6, help: 'how much to log, from 1 (critical faults) to 6 (everything)' },
  logFormat: { type: 'choice', choices: ['text', 'json'], default: 'text', help: 'the form of each message' },
} as const satisfies SettingGroup;

export type LogSettings = SettingsOf<typeof logSettings>;

export interface Logger extends Log {
  /** Opens the log file anew, after a rotation; with `settings`, under those. */
  reopen(settings?: Partial<LogSettings>): void;
  /** Writes to the log file and syslog only, for what standard error gets in another way. */
  keep(level: Level, message: string): void;
  /** One level more, and from 6 back to 1. Gives the new level. */
  cycleLevel(): number;
  close(): void;
}

const NAMES = ['', 'critical', 'error', 'warning', 'notice', 'info', 'debug'];
const FACILITIES = [
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp - - - -'.split(' '),
  ...Array.from({ length: 8 }, (_, n) => `local${n}`),
];
const SYSLOG_BACKLOG_BYTES = 1 << 20;
const STDERR_PATIENCE_MS = 1000;
const require = createRequire(import.meta.url);

export function isTerminal(fd: number): boolean {
  // node:tty brings all of node:net with it, which a run in a pipeline has no use for.
  return fstatSync(fd).isCharacterDevice() && (require('node:tty') as typeof import('node:tty')).isatty(fd);
}

/** Messages quote log text, which must neither drive the terminal nor pass for a message of its own. */
function printable(message: string): string {
  return message
    .replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f]/g, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)
    .replace(/\n(?! )/g, '\n  ');
}

/** Says whether all was written. A pipe that another part of Node has made non-blocking gets a moment to drain. */
function writeAll(fd: number, text: string, patienceMs: number): boolean {
  const bytes = Buffer.from(text);
  for (let done = 0, waited = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || waited++ >= patienceMs) return false;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
  return true;
}

/** Node cannot write to a Unix datagram socket, so `logger` from util-linux does. */
function openSyslog(name: string, onFault: (message: string) => void) {
  const facility = FACILITIES.indexOf(name.toLowerCase().replace(/^log_/, ''));
  if (facility < 0 || name === '-') {
    throw new SecantError('usage', `--syslog needs a facility such as daemon or local0, not ${JSON.stringify(name)}`);
  }
  const { spawn } = require('node:child_process') as typeof import('node:child_process');
  // Left alone, logger cuts a message into pieces of 1 KB. rsyslog takes 8 KB by default.
  const args = ['--prio-prefix', '--size=8000', '--tag=secant', `--id=${process.pid}`];
  const child = spawn('logger', args, { stdio: ['pipe', 'ignore', 'ignore'], detached: true });
  child.on('error', (error) => onFault(`--syslog needs the program logger: ${error.message}`));
  child.on('exit', (status) => status && onFault(`logger ended with status ${status}, so syslog gets no messages`));
  child.stdin.on('error', () => {});
  child.unref();
  return {
    send(level: Level, text: string): boolean {
      if (child.stdin.writableLength > SYSLOG_BACKLOG_BYTES) return false;
      child.stdin.write(`${text.replace(/^/gm, `<${facility * 8 + level + 1}>`)}\n`);
      return true;
    },
    close: () => child.stdin.end(),
  };
}

function openLogFile(path: string): number {
  try {
    return openSync(path, 'a');
  } catch (cause) {
    throw new SecantError('output', `cannot open the log file: ${messageOf(cause)}`, { cause });
  }
}

/**
 * The log file and syslog get every level unless `debug` says less. Standard error gets notices and worse,
 * or what `debug` says; but where it is no terminal and there is another log, only errors.
 * `quiet` leaves notices out too where it is no terminal, as suits a filter in a pipeline.
 */
export function createLog(initial: Partial<LogSettings> = {}, options: { readonly quiet?: boolean } = {}): Logger {
  const terminal = isTerminal(2);
  let settings = initial;
  let debug = settings.debug;
  let file: number | undefined;
  let syslog: ReturnType<typeof openSyslog> | undefined;
  let [keptLevel, shownLevel, lost] = [0, 0, 0];

  function setLevels(): void {
    const elsewhere = file !== undefined || syslog !== undefined;
    keptLevel = elsewhere ? (debug ?? Level.debug) : 0;
    shownLevel = debug ?? (options.quiet && !terminal ? Level.warning : Level.notice);
    if (elsewhere && !terminal) shownLevel = Math.min(shownLevel, Level.error);
  }

  const log: Log = (level, message, fields) => {
    if (level > keptLevel && level > shownLevel) return;
    const time = new Date().toISOString();
    const json = settings.logFormat === 'json' && JSON.stringify({ time, level: NAMES[level], message, ...fields });
    const text = printable(message);
    const labelled = level <= Level.warning ? `${NAMES[level]}: ${text}` : text;
    const lostBefore = lost;
    if (level <= shownLevel) {
      // On a terminal, first wipe the progress line.
      const line = `${terminal ? '\r\x1b[K' : ''}${json || `secant: ${labelled}`}\n`;
      if (!writeAll(2, line, lost ? 0 : STDERR_PATIENCE_MS)) lost++;
    }
    if (level <= keptLevel) {
      if (file !== undefined && !writeAll(file, `${json || `${time} ${labelled}`}\n`, 0)) lost++;
      if (syslog && !syslog.send(level, json || text)) lost++;
    }
    if (lost === 0 || lost !== lostBefore) return;
    lost = 0;
    log(Level.warning, `${lostBefore} log messages could not be written`);
  };

  function close(): void {
    if (file !== undefined) closeSync(file);
    syslog?.close();
    file = syslog = undefined;
    setLevels();
  }

  function reopen(next?: Partial<LogSettings>): void {
    const { log: path, syslog: facility } = next ?? settings;
    // Open first: if that fails, messages still reach the old file.
    const opened = path === undefined ? undefined : openLogFile(path);
    const started = facility === undefined ? undefined : openSyslog(facility, (fault) => log(Level.error, fault));
    close();
    [file, syslog] = [opened, started];
    if (next) [settings, debug] = [next, next.debug];
    setLevels();
  }

  function keep(level: Level, message: string): void {
    shownLevel = 0;
    log(level, message);
    setLevels();
  }

  function cycleLevel(): number {
    debug = ((debug ?? Level.debug) % Level.debug) + 1;
    setLevels();
    return debug;
  }

  reopen();
  return Object.assign(log, { reopen, keep, cycleLevel, close });
}

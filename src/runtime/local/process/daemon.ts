// Node cannot fork, so --detach starts the same command again in a new session, and waits until that is at work.

import { spawn } from 'node:child_process';
import { resolve } from 'node:path';
import { messageOf, SecantError } from '../../../base/errors.js';
import { Level } from '../../../base/log.js';
import { schemeOf } from '../../../source/open-reader.js';
import { createLog, type Logger } from '../../../telemetry/logger.js';
import { anchorSources } from '../../rule-files.js';
import type { RunSettings } from '../settings.js';

const MARKER = '_SECANT_DAEMON';

type Report = { readonly level: Level; readonly message: string } | { readonly fault: string } | 'ready';

/** In the foreground process: shows the daemon's startup faults, and gives the status to exit with. */
export function startDaemon(): Promise<number> {
  const log = createLog();
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    env: { ...process.env, [MARKER]: '1' },
  });
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (status) => reject(new SecantError('usage', `the daemon ended at once, with status ${status}`)));
    child.on('message', (report: Report) => {
      if (report === 'ready') {
        child.unref();
        resolve(0);
      } else if ('fault' in report) {
        log(Level.error, report.fault);
        resolve(1);
      } else log(report.level, report.message);
    });
  });
}

/** The daemon's side. */
export class Daemon {
  private readonly home = process.cwd();

  /** Undefined in the foreground process. */
  static claim(): Daemon | undefined {
    if (process.env[MARKER] === undefined || !process.send) return undefined;
    delete process.env[MARKER];
    return new Daemon();
  }

  /** A daemon works in the root folder, so the paths in its flags must not depend on where it is. */
  anchor(settings: RunSettings): RunSettings {
    const path = (name: string | undefined) => name && resolve(this.home, name);
    const home = this.home.replace(/[\s"'*?[\]{}\\]/g, '\\$&');
    const glob = (pattern: string) => (/^[/~]/.test(pattern) ? pattern : `${home}/${pattern}`);
    const { input, log, dump, stateDir, timeoutScript } = settings;
    return {
      ...settings,
      ...anchorSources(settings, { glob, path: (name) => resolve(this.home, name) }),
      input: input.map((spec) => (schemeOf(spec) ? spec : glob(spec))),
      log: path(log),
      dump: resolve(this.home, dump),
      stateDir: path(stateDir),
      timeoutScript: timeoutScript?.includes('/') ? path(timeoutScript) : timeoutScript,
    };
  }

  /** Until the daemon is ready, warnings and errors also go to whoever started it. */
  relay(log: Logger): Logger {
    const both = (...[level, message, fields]: Parameters<Logger>) => {
      log(level, message, fields);
      if (level <= Level.warning) this.send({ level, message });
    };
    return Object.assign(both, log);
  }

  async ready(): Promise<void> {
    process.chdir('/');
    await this.send('ready');
    if (process.connected) process.disconnect();
  }

  fail(error: unknown): Promise<void> {
    return this.send({ fault: messageOf(error) });
  }

  private send(report: Report): Promise<void> {
    return new Promise((done) => (process.connected ? process.send?.(report, undefined, {}, () => done()) : done()));
  }
}

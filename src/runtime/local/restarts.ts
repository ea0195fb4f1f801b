// What each signal does, and a reload of watched rules.
import { messageOf } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { reasonOf } from '../../base/system-error.js';
import { PerlExit } from '../../rules/perl.js';
import { checkAgainst } from '../reload/reloader.js';
import { createEngine, succeed } from './engine.js';
import { openRuleFiles, touchedFiles, withFileTimes } from './loaded-rules.js';
import { isInteractive } from './process/setup.js';
import type { SignalName } from './process/signals.js';
import { raise, type Session } from './session.js';
import type { RunSettings } from './settings.js';

/** These shape the process itself, so a restart leaves them as they were. */
const FIXED = [
  'clock',
  'tail',
  'stateDir',
  'partitions',
  'dryRun',
  'plugin',
  'trace',
  'format',
  'messageField',
  'timeField',
  'lineTemplate',
] as const;

function reopenOutputs(session: Session, settings?: RunSettings): void {
  session.performer.reopen();
  try {
    session.log.reopen(settings);
  } catch (error) {
    session.log(Level.error, messageOf(error));
  }
}

/** Undefined, with the fault logged, if the files cannot be read. As in SEC, a signal leaves faulty rules out. */
async function prepare(session: Session): Promise<Pick<Session, 'settings' | 'reloader' | 'loaded'> | undefined> {
  try {
    const fixed = Object.fromEntries(FIXED.map((key) => [key, session.settings[key]]));
    const settings = { ...(await session.rereadSettings()), ...fixed };
    reopenOutputs(session, settings);
    const reloader = openRuleFiles(settings, session);
    return { settings, reloader, loaded: withFileTimes(reloader.lastRead()) };
  } catch (error) {
    if (error instanceof PerlExit) throw error;
    session.log(Level.error, `${messageOf(error)}; the old rules stay in force`);
    session.numbers.reloaded(false);
    return undefined;
  }
}

async function restart(session: Session): Promise<void> {
  raise(session, 'SEC_PRE_RESTART');
  const next = await prepare(session);
  if (!next) return;
  // Let the children that the last events asked for start, and have a moment, before they are all told to end.
  if (session.performer.busy) await Promise.race([session.performer.idle(), pause(session)]);
  session.performer.releaseChildren();
  const before = session.engine;
  session.engine = await createEngine(next.loaded.rules, session.dispatcher, next.settings, session.counters);
  Object.assign(session, next);
  session.inputs.reconfigure(next.settings, false);
  session.numbers.reloaded(true);
  if (!session.started) return;
  session.dispatcher.handling = 'internal';
  succeed(session.engine, before);
}

function pause({ settings }: Session): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, Math.min(settings.childPatience, 1) * 1000).unref());
}

async function softRestart(session: Session): Promise<void> {
  raise(session, 'SEC_PRE_SOFTRESTART');
  const next = await prepare(session);
  if (!next) return;
  session.engine.reload(next.loaded.rules, { dropFiles: touchedFiles(session.loaded, next.loaded) });
  Object.assign(session, next);
  session.inputs.reconfigure(next.settings, true);
  session.numbers.reloaded(true);
  raise(session, 'SEC_SOFTRESTART');
}

/** Nobody asked for this reload, so it must not cost a rule that works now. */
export function reloadWatched(session: Session): void {
  const snapshot = session.reloader.reload(checkAgainst(session.loaded.baseline));
  if (!snapshot) return;
  session.engine.reload(snapshot.rules, {});
  session.loaded = withFileTimes(snapshot);
  session.checkpoints?.touch();
  session.log(Level.notice, `the rule files changed: ${snapshot.rules.rules.length} rules are in force`);
}

async function dump(session: Session): Promise<void> {
  try {
    const { writeDump } = await import('./reports/dump.js');
    session.log(Level.notice, `SIGUSR1: wrote ${writeDump(session)}`);
  } catch (error) {
    session.log(Level.error, `cannot write the dump ${session.settings.dump}: ${reasonOf(error)}`);
  }
}

export async function serveSignal(session: Session, signal: SignalName): Promise<void> {
  const { log } = session;
  switch (signal) {
    case 'HUP':
      log(Level.notice, 'SIGHUP: full restart');
      return restart(session);
    case 'ABRT':
      log(Level.notice, 'SIGABRT: soft restart');
      return softRestart(session);
    case 'USR1':
      return dump(session);
    case 'USR2':
      raise(session, 'SEC_PRE_LOGROTATE');
      reopenOutputs(session);
      log(Level.notice, 'SIGUSR2: reopened the log and the outputs');
      return raise(session, 'SEC_LOGROTATE');
    case 'INT':
      if (isInteractive()) session.ending ??= { status: 130 };
      else log(Level.critical, `SIGINT: the log level is now ${log.cycleLevel()}`);
      return;
    case 'TERM':
      log(Level.notice, 'SIGTERM: shutting down');
      session.ending ??= { status: 0 };
  }
}

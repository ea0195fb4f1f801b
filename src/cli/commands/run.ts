import { messageOf } from '../../base/errors.js';
import { Level } from '../../base/log.js';
import { checkSettings } from '../../runtime/local/check-settings.js';
import type { Daemon } from '../../runtime/local/process/daemon.js';
import { dropPrivileges, setUmask } from '../../runtime/local/process/setup.js';
import { Signals } from '../../runtime/local/process/signals.js';
import { type RunSettings, runSettings } from '../../runtime/local/settings.js';
import { runLocally, testRules } from '../../runtime/local/start.js';
import { createLog } from '../../telemetry/logger.js';
import type { Command } from '../command.js';

async function serve(given: RunSettings, reread: () => Promise<RunSettings>, daemon?: Daemon): Promise<number> {
  const signals = new Signals();
  if (!given.testonly) signals.listen();
  const settings = daemon?.anchor(given) ?? given;
  if (settings.umask !== undefined) setUmask(settings.umask);
  const keptUser = settings.user !== undefined && !(await dropPrivileges(settings.user, settings.group));
  const ownLog = createLog(settings, { quiet: true });
  const log = daemon?.relay(ownLog) ?? ownLog;
  if (keptUser) log(Level.warning, '--user has no effect, since only root can change users');
  if (settings.inputTimeout > 0 && !settings.timeoutScript)
    log(Level.warning, '--input-timeout needs --timeout-script');
  try {
    if (settings.testonly) return await testRules(settings, log);
    const rereadSettings = async () => {
      const fresh = checkSettings(await reread());
      return daemon?.anchor(fresh) ?? fresh;
    };
    return await runLocally({ settings, log, signals, rereadSettings, onReady: daemon && (() => daemon.ready()) });
  } catch (error) {
    ownLog.keep(Level.critical, messageOf(error));
    throw error;
  } finally {
    log.close();
  }
}

export const command: Command<typeof runSettings> = {
  summary: "Run rules on files, pipes or standard input. It takes all of SEC's flags.",
  settings: runSettings,
  async run(given, _operands, env) {
    const settings = checkSettings(given);
    if (!settings.detach || settings.testonly) return serve(settings, env.reread);
    const { Daemon, startDaemon } = await import('../../runtime/local/process/daemon.js');
    const daemon = Daemon.claim();
    if (!daemon) return startDaemon();
    return serve(settings, env.reread, daemon).catch(async (error: unknown) => {
      await daemon.fail(error);
      throw error;
    });
  },
};

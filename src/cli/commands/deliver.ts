import { deliverSettings } from '../../runtime/deliver/settings.js';
import { loadPlugins } from '../../runtime/plugins/index.js';
import { createLog } from '../../telemetry/logger.js';
import type { Command } from '../command.js';

export const command: Command<typeof deliverSettings> = {
  summary: "perform the actions on an application's actions topic",
  settings: deliverSettings,
  async run(settings) {
    const log = createLog(settings);
    process.on('SIGUSR2', () => log.reopen());
    try {
      const { runDeliver } = await import('../../runtime/deliver/index.js');
      const { language, outputTypes } = await loadPlugins(settings.plugin);
      return await runDeliver(settings, log, { plugins: language, outputTypes });
    } finally {
      log.close();
    }
  },
};

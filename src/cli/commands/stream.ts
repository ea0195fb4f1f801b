import { streamSettings } from '../../runtime/stream/settings.js';
import { createLog } from '../../telemetry/logger.js';
import type { Command } from '../command.js';

export const command: Command<typeof streamSettings> = {
  summary: 'run rules on Kafka topics, as one of any number of processes',
  settings: streamSettings,
  async run(settings) {
    const log = createLog(settings);
    process.on('SIGUSR2', () => log.reopen());
    try {
      const { runStream } = await import('../../runtime/stream/run.js');
      return await runStream(settings, log);
    } finally {
      log.close();
    }
  },
};

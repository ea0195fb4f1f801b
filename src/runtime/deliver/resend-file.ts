import { createReadStream, existsSync, renameSync, rmSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { reasonOf } from '../../base/system-error.js';
import { SinkCounters } from '../../sink/counters.js';
import type { OutputsConfig } from '../../sink/outputs/config.js';
import { DeadLetterFile, decodeStored } from '../../sink/outputs/dead-letters.js';
import { startOutputs } from '../../sink/outputs/output-sender.js';
import type { DeadLetter } from '../../sink/outputs/pending-message.js';
import type { DeliverSettings } from './settings.js';

/** Moves the file aside, since a run may go on adding to it. What an interrupted attempt left is taken first. */
function claim(path: string): string {
  const claimed = `${path}.resending`;
  try {
    if (!existsSync(claimed)) renameSync(path, claimed);
  } catch (cause) {
    throw new SecantError('input', `cannot take ${path}: ${reasonOf(cause)}`, { cause });
  }
  return claimed;
}

/** Sends a file run's dead letters again. Those that fail again go back into the file, and the status is then 1. */
export async function resendFile(
  path: string,
  config: OutputsConfig,
  settings: DeliverSettings,
  log: Log,
): Promise<number> {
  const claimed = claim(path);
  const again = new DeadLetterFile(path, log);
  const counters = new SinkCounters();
  let failed = 0;
  const deadLetter = (letter: DeadLetter) => {
    failed++;
    return again.add(letter);
  };
  const senders = startOutputs(config.outputs, { log, counters, deadLetter, kafka: settings });
  const timeout = settings.shutdownTimeout;
  let number = 0;
  for await (const read of createInterface({ input: createReadStream(claimed) })) {
    const line = read.trim();
    number++;
    if (line === '') continue;
    let stored: ReturnType<typeof decodeStored>;
    try {
      stored = decodeStored(line);
    } catch (error) {
      log(Level.error, `${path}:${number}: not a dead letter: ${messageOf(error)}`);
      failed++;
      void again.addLine(read);
      continue;
    }
    const { message, output } = stored;
    const sender = senders.get(output ?? '');
    while (sender?.high && sender.stalledFor < timeout) await sleep(5);
    if (!sender) void deadLetter({ output, kind: 'no_such_output', reason: `there is no output "${output}"`, message });
    else if (sender.full) void deadLetter({ output, kind: 'queue_full', reason: 'the queue was full', message });
    else sender.offer({ message, done() {}, resent: true });
  }
  while ([...senders.values()].some((sender) => !sender.empty && sender.stalledFor < timeout)) await sleep(5);
  for (const [output, sender] of senders) {
    for (const { message } of await sender.close()) {
      void deadLetter({ output, kind: 'unsent_at_exit', reason: 'it was not delivered before the exit', message });
    }
  }
  again.flush();
  rmSync(claimed);
  const sent = counters.outputs().reduce((sum, { delivered }) => sum + delivered, 0);
  log(failed > 0 ? Level.error : Level.notice, `sent ${sent} again; ${failed} remain in ${path}`);
  return failed > 0 ? 1 : 0;
}

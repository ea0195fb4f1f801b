import { closeSync, fstatSync, fsyncSync, openSync, readSync, writeFileSync } from 'node:fs';
import { messageOf, SecantError } from '../../base/errors.js';
import { Level, type Log } from '../../base/log.js';
import { fromBytes, toBytes } from '../../base/text.js';
import { checkRecord } from '../record.js';
import { type Message, messageFor } from './message.js';
import type { DeadLetter } from './pending-message.js';
import { FACILITIES, facilityOf, SEVERITIES, severityOf } from './priority.js';

const FORMAT = 1;

/** The stored form of a message, in dead letters and in the queues on disk. */
export function storedMessage({ record, facility, severity, tag, host }: Message): Record<string, unknown> {
  return {
    format: FORMAT,
    facility: FACILITIES[facility],
    severity: SEVERITIES[severity],
    tag: fromBytes(tag),
    host: fromBytes(host),
    record,
  };
}

function encodeDeadLetter({ output, kind, reason, message }: DeadLetter): string {
  return JSON.stringify({ failedAt: new Date().toISOString(), output, kind, reason, ...storedMessage(message) });
}

/** Reads a stored message or a dead letter. */
export function decodeStored(line: string): { message: Message; output: string | undefined } {
  let stored: Record<string, unknown>;
  try {
    stored = Object(JSON.parse(line));
  } catch (cause) {
    throw new SecantError('input', 'it is not JSON', { cause });
  }
  if (Number(stored.format) > FORMAT) throw new SecantError('state', 'a newer version of Secant wrote it');
  const plain = messageFor(checkRecord(stored.record));
  const textAt = (key: string) => (typeof stored[key] === 'string' ? toBytes(stored[key]) : undefined);
  const message = {
    record: plain.record,
    facility: facilityOf(textAt('facility') ?? '') ?? plain.facility,
    severity: severityOf(textAt('severity') ?? '') ?? plain.severity,
    tag: textAt('tag') ?? plain.tag,
    host: textAt('host') ?? plain.host,
  };
  return { message, output: textAt('output') };
}

/** The dead letters of a file run, one JSON line each. The file is opened for each batch, so it can be moved at any time. */
export class DeadLetterFile {
  private lines = '';
  private written: Promise<void> | undefined;

  constructor(
    readonly path: string,
    private readonly log: Log,
  ) {}

  add(letter: DeadLetter): Promise<void> {
    return this.addLine(encodeDeadLetter(letter));
  }

  addLine(line: string): Promise<void> {
    this.lines += `${line}\n`;
    if (this.lines.length > 1 << 20) this.flush();
    this.written ??= Promise.resolve().then(() => {
      this.written = undefined;
      this.flush();
    });
    return this.written;
  }

  flush(): void {
    const { lines } = this;
    if (lines === '') return;
    this.lines = '';
    let fd: number | undefined;
    try {
      fd = openSync(this.path, 'a+', 0o600);
      const stats = fstatSync(fd);
      const last = Buffer.from('\n');
      // A crash may have left half a line, which must not spoil the next one.
      if (stats.size > 0) readSync(fd, last, 0, 1, stats.size - 1);
      writeFileSync(fd, last[0] === 10 ? lines : `\n${lines}`);
      if (stats.isFile()) fsyncSync(fd);
    } catch (error) {
      // The log is the last place that can keep them.
      for (const line of lines.trimEnd().split('\n')) {
        this.log(Level.critical, `cannot store a dead letter (${messageOf(error)}): ${line}`);
      }
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }
}

import { execFile } from 'node:child_process';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { z } from 'zod';
import { messageOf } from '../../../base/errors.js';
import { type Bytes, bytes, fromBytes, toBytes } from '../../../base/text.js';
import { oneOrMore } from '../fields.js';
import type { OutputType } from '../output.js';

const schema = z.strictObject({
  users: oneOrMore.transform((names) => names.flatMap((name) => name.split(/\s*,\s*/))),
  utmp: z.string().optional(),
});

type Settings = z.output<typeof schema>;

/** Leaves out all that a terminal could take for a command: C0 and C1 controls, and changes of direction. */
export function forTerminal(text: Bytes): Bytes {
  return toBytes(fromBytes(text).replace(/[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, ''));
}

/** `who` knows each system's login records, whatever their format. */
async function terminalsOf({ users, utmp }: Settings): Promise<string[]> {
  const { stdout } = await promisify(execFile)('who', utmp === undefined ? [] : ['--', utmp], { timeout: 10_000 });
  const sessions = stdout.split('\n').map((line) => line.split(/\s+/));
  const lines = sessions.flatMap(([user = '', line = '']) =>
    (users.includes('*') || users.includes(user)) && /^\w+(?:\/\w+)?$/.test(line) ? [`/dev/${line}`] : [],
  );
  return [...new Set(lines)];
}

/** Never waits: one stopped terminal must not keep the message from the others. */
function show(terminal: string, text: Bytes): void {
  const fd = openSync(terminal, constants.O_WRONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  try {
    if (!isatty(fd)) throw new Error(`${terminal} is not a terminal`);
    if (writeSync(fd, text, null, 'latin1') < text.length) throw new Error(`${terminal} is not reading`);
  } finally {
    closeSync(fd);
  }
}

const LONGEST = 2048;

export const userOutput: OutputType<Settings> = {
  name: 'user',
  settings: schema,
  defaultTemplate: () => '\nMessage from %tag%@%host% at %time%:\n%msg%',
  create: (settings) => ({
    async write(batch, confirm) {
      const terminals = await terminalsOf(settings);
      for (const [index, { body }] of batch.entries()) {
        const text = forTerminal(body.length > LONGEST ? bytes`${body.slice(0, LONGEST)}...` : body);
        let reason = `nobody is logged in as ${settings.users.join(' or ')}`;
        const reached = terminals.filter((terminal) => {
          try {
            show(terminal, bytes`${text}\n`.replaceAll('\n', '\r\n'));
            return true;
          } catch (error) {
            reason = messageOf(error);
            return false;
          }
        });
        if (reached.length === 0) throw new Error(reason);
        confirm(index + 1);
      }
    },
    close() {},
  }),
};

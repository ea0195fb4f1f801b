import { z } from 'zod';
import { codeOf } from '../../../base/system-error.js';
import { type Bytes, bytes, fromBytes, toBytes } from '../../../base/text.js';
import { FailureError } from '../failure.js';
import { command, flag, integer } from '../fields.js';
import { type Delivery, type Output, type OutputType, RejectedError } from '../output.js';
import { escapeControl } from '../template.js';
import { ProgramChild } from './program-child.js';
import { runOnce } from './run-once.js';

const milliseconds = integer(1, 2_000_000_000);
const mark = z.string().regex(/^[^\n]+$/, 'expected one line');

const schema = z
  .strictObject({
    binary: command,
    perMessage: flag.default(false),
    confirmMessages: flag.default(false),
    confirmTimeout: milliseconds.default(10_000),
    useTransactions: flag.default(false),
    beginTransactionMark: mark.default('BEGIN TRANSACTION'),
    commitTransactionMark: mark.default('COMMIT TRANSACTION'),
    signalOnClose: flag.default(false),
    closeTimeout: milliseconds.default(5000),
  })
  .refine((given) => !(given.perMessage && (given.confirmMessages || given.useTransactions)), {
    path: ['perMessage'],
    error: 'cannot go with confirmMessages or useTransactions',
  });

type Settings = z.output<typeof schema>;

/** A program that confirms nothing must at least get through its start before it is trusted with messages. */
const START_MS = 200;

/** Speaks the protocol of rsyslog's omprog. */
class ProgramOutput implements Output {
  private starting: Promise<ProgramChild> | undefined;
  private child: ProgramChild | undefined;

  constructor(private readonly settings: Settings) {}

  get ended(): boolean {
    return this.child?.failure !== undefined;
  }

  async connect(): Promise<void> {
    const { binary, confirmMessages, confirmTimeout } = this.settings;
    this.starting = ProgramChild.start(binary, confirmMessages);
    this.child = await this.starting;
    if (!confirmMessages) return this.child.survive(START_MS);
    const answer = await this.child.answer(confirmTimeout);
    if (answer !== 'OK') throw new Error(`${binary[0]} did not start: ${answer}`);
  }

  async write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    const { useTransactions, beginTransactionMark, commitTransactionMark } = this.settings;
    if (useTransactions) await this.exchange(toBytes(beginTransactionMark), ['OK']);
    const accepted = useTransactions ? ['OK', 'DEFER_COMMIT', 'PREVIOUS_COMMITTED'] : ['OK'];
    for (const [index, { body }] of batch.entries()) {
      const answer = await this.exchange(this.lineOf(body), accepted);
      if (answer === 'PREVIOUS_COMMITTED') confirm(index);
      else if (answer === 'OK' || !useTransactions) confirm(index + 1);
    }
    if (useTransactions) await this.exchange(toBytes(commitTransactionMark), ['OK']);
  }

  async close(): Promise<void> {
    const child = await this.starting?.catch(() => undefined);
    await child?.stop(this.settings.closeTimeout, this.settings.signalOnClose);
  }

  /** One line, which log text cannot turn into two, or into a transaction mark. */
  private lineOf(body: Bytes): Bytes {
    const { useTransactions, beginTransactionMark, commitTransactionMark } = this.settings;
    const line = escapeControl(body.replace(/\n$/, ''), /[\0\n\r]/g);
    const isMark = useTransactions && [beginTransactionMark, commitTransactionMark].includes(fromBytes(line).trim());
    return isMark ? escapeControl(line, /\S/) : line;
  }

  private async exchange(line: Bytes, accepted: readonly string[]): Promise<string | undefined> {
    const { confirmMessages, confirmTimeout, binary } = this.settings;
    await this.child?.send(bytes`${line}\n`, confirmTimeout);
    if (!confirmMessages) return undefined;
    const answer = (await this.child?.answer(confirmTimeout)) ?? '';
    if (accepted.includes(answer)) return answer;
    throw new FailureError({ kind: 'refused', reason: `${binary[0]} answered: ${answer}`, reusable: true });
  }
}

function runPerMessage({ binary, confirmTimeout }: Settings): Output {
  const stop = new AbortController();
  return {
    async write(batch, confirm) {
      for (const [index, message] of batch.entries()) {
        await runOnce([...binary, fromBytes(message.body).replaceAll('\0', '')], confirmTimeout, stop.signal).catch(
          (error) => {
            throw codeOf(error) === 'E2BIG'
              ? new RejectedError('the text is too long for an argument', message)
              : error;
          },
        );
        confirm(index + 1);
      }
    },
    close: () => stop.abort(),
  };
}

export const programOutput: OutputType<Settings> = {
  name: 'program',
  settings: schema,
  runsPrograms: () => true,
  outlivesReopen: true,
  create: (settings) => (settings.perMessage ? runPerMessage(settings) : new ProgramOutput(settings)),
};

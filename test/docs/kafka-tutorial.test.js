// Types the `console kafka` blocks of the page into one shell, as a reader does, against a broker of its own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { lacksKafka, startKafka } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
import { makeFolder, SECANT } from '../support/secant.js';
import { commandsOf, readPage } from './pages.js';

const WHAT = 'the tutorial on Kafka';
const END_OF_OUTPUT = '\0';

/** The page shows one real run. Times, record IDs and the topic's ID differ in the next. */
const masked = (output) =>
  output
    .replace(/\b\d{4}-\d\d-\d\dT[\d:]{8}Z|\b\d{10}\b/g, 'TIME')
    .replace(/\b[0-9a-f]{32}\b|(?<=@)[0-9a-f]{8}\b/g, 'ID');

function stepsOf(block) {
  if (block.file) return [{ command: `cat > ${block.file} <<'END'\n${block.text}END`, output: '' }];
  return block.marks.includes('kafka') ? commandsOf(block) : [];
}

async function typeIn(commands, brokers) {
  const cwd = makeFolder();
  symlinkSync(SECANT, join(cwd, 'secant'));
  const script = ['exec 2>&1', ...commands.flatMap((command) => [command, String.raw`printf '\0'`])].join('\n');
  const env = { ...process.env, KAFKA_BROKERS: brokers, PATH: cwd + delimiter + process.env.PATH };
  // In a process group of its own, so that a failed run leaves no background process behind.
  const shell = spawn('bash', ['-c', script], { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  let ended = false;
  onTestFinished(() => ended || process.kill(-shell.pid, 'SIGKILL'));
  const [printed] = await Promise.all([text(shell.stdout), once(shell, 'exit')]);
  ended = true;
  return printed.split(END_OF_OUTPUT);
}

test.skipIf(lacksKafka(WHAT, { own: true }) || lacks(WHAT, 'bash'))(`${WHAT} prints what it shows`, async () => {
  const kafka = await startKafka({ settings: { 'auto.create.topics.enable': true } });
  onTestFinished(kafka.stop);
  const steps = readPage('docs/kafka-tutorial.md').blocks.flatMap(stepsOf);
  const commands = steps.map(({ command }) => command);
  const printed = await typeIn(commands, kafka.brokers);
  expect(commands.join('\n')).toContain('kill -9');
  expect(commands.map((command, index) => ({ command, output: masked(printed[index] ?? 'not reached') }))).toEqual(
    steps.map(({ command, output }) => ({ command, output: masked(output) })),
  );
});

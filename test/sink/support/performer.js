import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { defaultsOf } from '../../../src/base/settings.js';
import { openPerformer, performerSettings } from '../../../src/sink/performer.js';
import { makeFolder, writeFiles } from '../../support/secant.js';

export const TIME = Date.parse('2024-03-01T10:00:00Z') / 1000;

/** `target` is rule text, or a list of fragments. */
export function effect(action, target, text = '', more = {}) {
  const words = target === undefined ? [] : [[target].flat()];
  return { action, time: TIME, rule: 'test.sec:rule', operation: 'operation', words, text, ...more };
}

export function readIfThere(path) {
  try {
    return readFileSync(path, 'latin1');
  } catch (error) {
    // ESRCH is a file in /proc whose process has just ended.
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return '';
    throw error;
  }
}

export const linesOf = (path) => readIfThere(path).split('\n').slice(0, -1);

/**
 * A performer in a folder of its own, with what it logged, printed and reported.
 * `outputs` gives the outputs file's content for that folder.
 */
export async function setUp({ settings, outputs, folder = makeFolder(), ...options } = {}) {
  const path = (name) => join(folder, name);
  const stdout = openSync(path('stdout'), 'a');
  const seen = { logged: [], lines: [], verdicts: [] };
  if (outputs) {
    const content = { deadLetterFile: path('dead.jsonl'), ...outputs(path) };
    writeFiles(folder, { 'outputs.yaml': JSON.stringify(content) });
  }
  let line = 0;
  const performer = await openPerformer({
    settings: { ...defaultsOf(performerSettings), outputs: outputs && path('outputs.yaml'), ...settings },
    stdout,
    log: (_, message) => seen.logged.push(message),
    onLine: (text, context) => seen.lines.push(context ? [text, context] : text),
    onVerdict: (ticket, succeeded) => seen.verdicts.push([ticket, succeeded]),
    cause: () => ({ file: 'in.log', line: ++line }),
    ...options,
  });
  let closing;
  const close = () => {
    closing ??= performer.close().then(() => closeSync(stdout));
    return closing;
  };
  onTestFinished(() => {
    performer.hurry();
    return close();
  });
  return {
    ...seen,
    performer,
    folder,
    path,
    close,
    act: (...parts) => performer.perform(effect(...parts)),
    printed: () => readIfThere(path('stdout')),
    deadLetters: () => linesOf(path('dead.jsonl')).map((text) => JSON.parse(Buffer.from(text, 'latin1'))),
    counters: (name) => performer.outputs().find((output) => output.name === name),
  };
}

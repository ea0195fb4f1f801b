import {
  appendFileSync,
  closeSync,
  copyFileSync,
  existsSync,
  openSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { textFormat } from '../../src/source/formats/text.js';
import { InputSet } from '../../src/source/input-set.js';
import { inputSettings } from '../../src/source/settings.js';
import { makeFolder } from '../support/secant.js';

/** Follows app.log in a new folder, with no engine behind it. */
function follow(initial, settings = {}) {
  const folder = makeFolder(initial === undefined ? {} : { 'app.log': initial });
  const path = join(folder, 'app.log');
  const messages = [];
  let inputs;
  function open(saved) {
    const host = { format: textFormat, log: (_level, message) => messages.push(message), wake() {}, onLongLine() {} };
    inputs = new InputSet({ ...defaultsOf(inputSettings), input: [path + (settings.suffix ?? '')], ...settings }, host);
    inputs.open(saved);
  }
  open();
  onTestFinished(() => inputs.close());
  return {
    path,
    messages,
    append: (text) => appendFileSync(path, text),
    rescan: () => inputs.rescanIfDue(Date.now() + 2000),
    read(most = Infinity) {
      const lines = [];
      for (const input of inputs.all) {
        input.retryNow();
        while (lines.length < most && input.fill()) lines.push(input.events[input.next++].line);
      }
      return lines;
    },
    restart(whileDown = () => {}) {
      const saved = JSON.stringify(inputs.save());
      inputs.close();
      whileDown();
      open(JSON.parse(saved));
    },
  };
}

/** Files are told apart by their time of birth, which the kernel counts in ticks of a few milliseconds. */
const nextTick = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 11);

function rotate(path, how) {
  nextTick();
  let count = 1;
  while (existsSync(`${path}.${count}`)) count++;
  for (; count > 1; count--) renameSync(`${path}.${count - 1}`, `${path}.${count}`);
  (how === 'copy' ? copyFileSync : renameSync)(path, `${path}.1`);
  writeFileSync(path, '');
}

test('it starts at the end, and holds a partial line until it is complete', () => {
  const log = follow('old\n');
  log.append('one\ntw');
  expect(log.read()).toEqual(['one']);
  log.append('o\n');
  expect(log.read()).toEqual(['two']);
});

test('a renamed file is read for as long as its writer uses it', () => {
  const log = follow('');
  log.append('one\n');
  rotate(log.path, 'rename');
  expect(log.read()).toEqual(['one']);
  appendFileSync(`${log.path}.1`, 'two\nthree');
  expect(log.read()).toEqual(['two']);
  log.append('four\n');
  expect(log.read()).toEqual(['three', 'four']);
  appendFileSync(`${log.path}.1`, 'five\n');
  expect(log.read()).toEqual(['five']);
});

test('lines that only the copy of a copytruncate holds are read', () => {
  const log = follow('old\n');
  log.append('one\n');
  rotate(log.path, 'copy');
  log.append('two, which is longer than all before it\n');
  expect(log.read()).toEqual(['one', 'two, which is longer than all before it']);
});

test('the hole that a writer leaves after a truncation is no line', () => {
  const log = follow('');
  const fd = openSync(log.path, 'r+');
  writeSync(fd, 'the first line\n');
  expect(log.read()).toEqual(['the first line']);
  truncateSync(log.path);
  writeSync(fd, 'the second line\n');
  closeSync(fd);
  expect(log.read()).toEqual(['the second line']);
});

test('a file that is removed and made again, or appears late, is read from its start', () => {
  const log = follow(undefined, { reopenTimeout: 1 });
  log.append('one\n');
  expect(log.read()).toEqual(['one']);
  log.append('two\n');
  rmSync(log.path);
  expect(log.read()).toEqual(['two']);
  log.append('three\n');
  expect(log.read()).toEqual(['three']);
});

test('a UTF-16 file is followed from its end', () => {
  const log = follow(Buffer.from('\ufeffold\r\n', 'utf16le'));
  log.append(Buffer.from('new\r\n', 'utf16le'));
  expect(log.read()).toEqual(['new']);
});

test('a rescan takes up new files, but not a rotated one a second time', () => {
  const log = follow('', { suffix: '*', rescan: 1 });
  log.append('one\n');
  expect(log.read()).toEqual(['one']);
  rotate(log.path, 'rename');
  writeFileSync(`${log.path}-other`, 'two\n');
  log.rescan();
  expect(log.read()).toEqual(['two']);
  log.restart();
  expect(log.read()).toEqual([]);
});

test('it says so when the file that it was reading is gone after a restart', () => {
  const log = follow('old\n');
  log.restart(() => {
    rmSync(log.path);
    log.append('new\n');
  });
  expect(log.read()).toEqual(['new']);
  expect(log.messages.join()).toContain('was replaced while Secant was down');
});

test.each(['rename', 'copy'])('each line comes once and in order, through any restarts and rotations by %s', (how) => {
  const step = fc.tuple(
    fc.constantFrom('write', 'write', 'read', 'read', 'rotate', 'restart'),
    fc.integer({ min: 1, max: 6 }),
  );
  const property = fc.property(
    fc.array(step, { maxLength: 25, size: 'max' }),
    fc.integer({ min: 3, max: 60 }),
    (steps, blocksize) => {
      const log = follow('header\n', { blocksize });
      const [written, read] = [[], []];
      for (const [what, count] of steps) {
        if (what === 'read') read.push(...log.read(count));
        else if (what === 'restart') log.restart();
        else if (what === 'rotate') rotate(log.path, how);
        for (let i = 0; what === 'write' && i < count; i++)
          log.append(`line ${written.push(`line ${written.length + 1}`)}\n`);
      }
      expect([...read, ...log.read()]).toEqual(written);
    },
  );
  fc.assert(property, { seed: 11, numRuns: Number(process.env.PROPERTY_RUNS ?? 30) });
});

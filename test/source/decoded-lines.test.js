import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { statelessFormat } from '../../src/source/formats/decoder.js';
import { NamedInputs } from '../../src/source/formats/lines.js';
import { InputSet } from '../../src/source/input-set.js';
import { inputSettings } from '../../src/source/settings.js';
import { timeOfEvent } from '../../src/source/timestamps/index.js';
import { makeFolder } from '../support/secant.js';

/** A line that ends in `+` goes on in the next of its case, commas part events, and `#` is none. */
const format = statelessFormat((line) => {
  if (line === '#') return [];
  if (line.includes(',')) return line.split(',').map((part) => ({ line: part }));
  const stream = line === line.toLowerCase() ? 'lower' : 'upper';
  const eventOf = (whole) => ({ line: whole });
  return { kind: 'piece', stream, text: line.replace('+', ''), isLast: !line.endsWith('+'), eventOf };
});

/** Takes up to `most` events as `text@line number`, and gives them with what a checkpoint would then save. */
function read(path, { blocksize, saved, most = Infinity }) {
  const settings = { ...defaultsOf(inputSettings), input: [path], fromstart: true, blocksize };
  const inputs = new InputSet(settings, { format, resumable: true, log() {}, wake() {}, onLongLine() {} });
  onTestFinished(() => inputs.close());
  inputs.open(saved);
  const [input] = inputs.all;
  const events = [];
  while (events.length < most && input.fill()) events.push(`${input.events[input.next++].line}@${input.line}`);
  return { events, saved: JSON.parse(JSON.stringify(inputs.save())) };
}

const logOf = (text) => join(makeFolder({ 'in.log': text }), 'in.log');

test.each([1, 5, 9, 4096])('with blocks of %i bytes, each event comes once, however often a run stops', (blocksize) => {
  const path = logOf('#\na\nb+\nX\nY+\nc+\nh,i,j\nd\n#\nk+\nZ\ne,f\nW+\nV\ng\n#\n');
  const all = ['a@2', 'X@4', 'h@7', 'i@7', 'j@7', 'bcd@8', 'YZ@11', 'e@12', 'f@12', 'WV@14', 'kg@15'];
  for (let first = 0; first <= all.length; first++) {
    for (const second of [0, 1, 2, 5]) {
      const one = read(path, { blocksize, most: first });
      const two = read(path, { blocksize, most: second, saved: one.saved });
      expect([...one.events, ...two.events, ...read(path, { blocksize, saved: two.saved }).events]).toEqual(all);
    }
  }
});

test('no line is passed over in a file that has replaced one with an unfinished line', () => {
  const path = logOf('a+\nX\nY\n');
  const { saved } = read(path, { blocksize: 4096 });
  rmSync(path);
  writeFileSync(path, 'p\nq\n');
  expect(read(path, { blocksize: 4096, saved }).events).toEqual(['p@1', 'q@2']);
});

test.each([1, 4096])('with blocks of %i bytes, the pieces at the end of a file are read again', (blocksize) => {
  const path = logOf('a\nb+\nc+\n');
  const { events, saved } = read(path, { blocksize });
  appendFileSync(path, 'd\n');
  expect([events, read(path, { blocksize, saved }).events]).toEqual([['a@1'], ['bcd@4']]);
});

test('a file that is renamed with a line unfinished repeats nothing', () => {
  const path = logOf('a+\nX\n');
  const { saved } = read(path, { blocksize: 4096 });
  appendFileSync(path, 'b\n');
  renameSync(path, `${path}.1`);
  expect(read(`${path}.1`, { blocksize: 4096, saved }).events).toEqual(['ab@3']);
});

test('each named input has a decoder of its own', () => {
  const inputs = new NamedInputs(format.createDecoder());
  const lines = ['x a+', 'y b+', 'x c', 'y d', 'x e'].flatMap((entry) => inputs.decode(...entry.split(' ')));
  expect(lines).toEqual([{ line: 'ac' }, { line: 'bd' }, { line: 'e' }]);
});

test("an event's own time comes before the one in its line", () => {
  expect([timeOfEvent({ line: '5', time: 7 }, Number), timeOfEvent({ line: '5' }, Number)]).toEqual([7, 5]);
});

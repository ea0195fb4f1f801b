import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { defaultsOf } from '../../src/base/settings.js';
import { NamedInputs } from '../../src/source/formats/lines.js';
import { InputSet } from '../../src/source/input-set.js';
import { inputSettings } from '../../src/source/settings.js';
import { timeOfEvent } from '../../src/source/timestamps/index.js';
import { makeFolder } from '../support/secant.js';

/** A line that ends in `+` goes on in the next, commas part events, and `#` is none. */
const format = {
  createDecoder() {
    let pieces = '';
    return {
      get pending() {
        return pieces !== '';
      },
      decode(line) {
        const text = pieces + line;
        pieces = text.endsWith('+') ? text.slice(0, -1) : '';
        return pieces || text === '#' ? [] : text.split(',').map((part) => ({ line: part }));
      },
    };
  },
};

/** Takes up to `most` events as `text@line number`, and gives them with what a checkpoint would then save. */
function read(path, { blocksize, saved, most = Infinity }) {
  const settings = { ...defaultsOf(inputSettings), input: [path], fromstart: true, blocksize };
  const inputs = new InputSet(settings, { format, log() {}, wake() {}, onLongLine() {} });
  onTestFinished(() => inputs.close());
  inputs.open(saved);
  const [input] = inputs.all;
  const events = [];
  while (events.length < most && input.fill()) events.push(`${input.events[input.next++].line}@${input.line}`);
  return { events, saved: JSON.parse(JSON.stringify(inputs.save())) };
}

const logOf = (text) => join(makeFolder({ 'in.log': text }), 'in.log');

test.each([1, 5, 9, 4096])(
  'with blocks of %i bytes, a restart goes on at the first line of the next event',
  (blocksize) => {
    const path = logOf('#\na\nb+\nc+\nd\n#\n#\ne,f\ng\n#\n');
    const all = ['a@2', 'bcd@5', 'e@8', 'f@8', 'g@9'];
    for (const [most, again] of [0, 1, 2, 2, 4, 5].entries()) {
      const { events, saved } = read(path, { blocksize, most });
      expect(events).toEqual(all.slice(0, most));
      expect(read(path, { blocksize, saved }).events).toEqual(all.slice(again));
    }
  },
);

test.each([1, 4096])('with blocks of %i bytes, the pieces at the end of a file are read again', (blocksize) => {
  const path = logOf('a\nb+\nc+\n');
  const { events, saved } = read(path, { blocksize });
  appendFileSync(path, 'd\n');
  expect([events, read(path, { blocksize, saved }).events]).toEqual([['a@1'], ['bcd@4']]);
});

test('each named input has a decoder of its own', () => {
  const inputs = new NamedInputs(format);
  const lines = ['x a+', 'y b+', 'x c', 'y d', 'x e'].flatMap((entry) => inputs.decode(...entry.split(' ')));
  expect(lines).toEqual([{ line: 'ac' }, { line: 'bd' }, { line: 'e' }]);
});

test("an event's own time comes before the one in its line", () => {
  expect([timeOfEvent({ line: '5', time: 7 }, Number), timeOfEvent({ line: '5' }, Number)]).toEqual([7, 5]);
});

import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { charsetOf, RAW } from '../../src/base/charset.js';
import { toBytes } from '../../src/base/text.js';
import { LineSplitter } from '../../src/source/line-splitter.js';

const RUNS = { seed: 7, numRuns: Number(process.env.PROPERTY_RUNS ?? 300) };

function split(bytes, blockSize, options = {}) {
  let long = 0;
  const splitter = new LineSplitter({
    charset: RAW,
    keepCr: false,
    maxLine: 1000,
    onLongLine: () => long++,
    ...options,
  });
  const lines = [];
  for (let at = 0; at < bytes.length; at += blockSize) lines.push(...splitter.push(bytes.subarray(at, at + blockSize)));
  lines.push(...splitter.flush());
  return { lines, long, offset: splitter.offset };
}

// U+0A00 and U+010A hold the byte of a line feed in UTF-16.
const line = fc.string({ unit: fc.constantFrom('a', ' ', 'é', '\u0a00', '\u010a', '😀', '\0'), maxLength: 12 });

test('lines do not depend on the encoding, the line ends or where blocks are cut', () => {
  const encoding = fc.constantFrom('utf8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be');
  const property = fc.property(
    fc.array(line),
    encoding,
    fc.constantFrom('\n', '\r\n'),
    fc.integer({ min: 1, max: 40 }),
    fc.boolean(),
    (middle, name, end, blockSize, ended) => {
      const lines = ['first', ...middle, 'last'];
      const bytes = iconv.encode(`\ufeff${lines.join(end)}${ended ? end : ''}`, name);
      expect(split(bytes, blockSize)).toEqual({ lines: lines.map(toBytes), long: 0, offset: bytes.length });
    },
  );
  fc.assert(property, RUNS);
});

test('a long line is cut and counted, and its neighbours are untouched', () => {
  const lengths = fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 });
  const property = fc.property(
    lengths,
    fc.constantFrom('utf8', 'utf-16le'),
    fc.integer({ min: 1, max: 200 }),
    (sizes, name, blockSize) => {
      const lines = sizes.map((size) => '0123456789'.repeat(9).slice(0, size));
      const bytes = iconv.encode(`\ufeff${lines.join('\r\n')}\r\n`, name);
      expect(split(bytes, blockSize, { maxLine: 20 })).toEqual({
        lines: lines.map((text) => text.slice(0, 20)),
        long: sizes.filter((size) => size > 20).length,
        offset: bytes.length,
      });
    },
  );
  fc.assert(property, RUNS);
});

test('UTF-16 with no mark is recognised', () => {
  expect(split(Buffer.from('one\ntwo\n', 'utf16le'), 64).lines).toEqual(['one', 'two']);
  expect(split(Buffer.from('one\ntwo\n', 'utf16le').swap16(), 64).lines).toEqual(['one', 'two']);
});

test('stray bytes pass unchanged, unless a code page is named', () => {
  const bytes = Buffer.from('caf\xe9 \x80\xff\n', 'latin1');
  expect(split(bytes, 3).lines).toEqual(['caf\xe9 \x80\xff']);
  expect(split(bytes, 3, { charset: charsetOf('windows-1252') }).lines).toEqual([toBytes('café €ÿ')]);
  expect(() => charsetOf('klingon')).toThrow('unknown encoding klingon');
});

test('empty lines count, and keepCr keeps the CR', () => {
  expect(split(Buffer.from('\n\na\r\n'), 1, { keepCr: true }).lines).toEqual(['', '', 'a\r']);
});

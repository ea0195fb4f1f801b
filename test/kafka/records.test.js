import { crc32c } from '@node-rs/crc32';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scanBatches } from '../../src/kafka/records/batches.js';
import { BatchBuilder } from '../../src/kafka/records/builder.js';
import { compress, inflate, UnreadableData } from '../../src/kafka/records/compression.js';
import { BatchCursor } from '../../src/kafka/records/cursor.js';
import { Batch, CODECS } from '../../src/kafka/records/layout.js';
import { writeInt64 } from '../../src/kafka/wire.js';
import { sequenceAfter } from '../../src/kafka/writer.js';
import { drain } from '../support/kafka-client.js';

const runs = { seed: 7, numRuns: Number(process.env.PROPERTY_RUNS ?? 200) };
const bytes = fc.uint8Array({ maxLength: 300 }).map((array) => Buffer.from(array).toString('latin1'));
const codec = fc.constantFrom('none', 'gzip', 'snappy', 'lz4');

function batchOf(baseOffset, records, compression = 'none') {
  const builder = new BatchBuilder();
  for (const record of records) builder.add(record);
  const batch = builder.encode({ producerId: 1, producerEpoch: 0, sequence: 0, transactional: false }, compression);
  writeInt64(batch, baseOffset, Batch.baseOffset);
  return batch;
}

function read(buffers, from, stableOffset) {
  const { batches, nextOffset } = scanBatches({ bytes: Buffer.concat(buffers), aborted: [], stableOffset }, from);
  return { records: drain(new BatchCursor(batches, from, 1 << 20)), nextOffset };
}

const three = (base, compression) =>
  batchOf(
    base,
    [0, 1, 2].map((n) => ({ value: `value ${base + n} `.repeat(20), headers: { h: 'x' } })),
    compression,
  );

describe('record batches', () => {
  test('give back what was put in, at any offset and time', () => {
    const record = fc.record({
      key: fc.option(bytes),
      value: fc.option(
        fc.oneof(
          bytes,
          bytes.map((text) => text.repeat(100)),
        ),
      ),
      timestamp: fc.integer({ min: -1, max: 2 ** 45 }),
      headers: fc.dictionary(fc.stringMatching(/^[a-z]{0,5}$/), bytes, { maxKeys: 3 }),
    });
    const property = (records, base, compression) => {
      const end = base + records.length;
      expect(read([batchOf(base, records, compression)], base, end)).toEqual({
        records: records.map((each, n) => ({ ...each, offset: base + n, headers: Object.entries(each.headers) })),
        nextOffset: end,
      });
    };
    fc.assert(
      fc.property(fc.array(record, { minLength: 1 }), fc.integer({ min: 0, max: 2 ** 50 }), codec, property),
      runs,
    );
  });

  test('leave a batch that is cut short for the next fetch', () => {
    const second = three(3);
    for (let length = 0; length < second.length; length++) {
      const { records, nextOffset } = read([three(0), second.subarray(0, length)], 0, 6);
      expect([records.length, nextOffset]).toEqual([3, 3]);
    }
  });

  test('with any byte changed are reported whole, and their neighbours are read', () => {
    for (let at = Batch.magic; at < three(3).length; at++) {
      const damaged = three(3);
      damaged[at] ^= 0x40;
      const { records, nextOffset } = read([three(0), damaged, three(6)], 0, 9);
      expect(records.map(({ offset, damage }) => (damage ? [offset, damage.lastOffset] : offset))).toEqual([
        0,
        1,
        2,
        [3, 5],
        6,
        7,
        8,
      ]);
      expect(nextOffset).toBe(9);
      // As the last of a fetch, it has no neighbour to bound it, and still must not skip what follows.
      expect(read([damaged], 3, 1000).nextOffset).toSatisfy((offset) => offset > 3 && offset <= 6);
    }
  });

  test('that are malformed under a right checksum never throw, hang or spoil the next', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 8 });
    const property = (compression, changes) => {
      const batch = three(0, compression);
      for (const [at, byte] of changes) batch[Batch.count + (at % (batch.length - Batch.count))] = byte;
      batch.writeUInt32BE(crc32c(batch.subarray(Batch.attributes)), Batch.crc);
      const { records, nextOffset } = read([batch, three(3)], 0, 6);
      expect(records.filter(({ offset }) => offset >= 3)).toEqual(
        [3, 4, 5].map((offset) => expect.objectContaining({ offset, value: `value ${offset} `.repeat(20) })),
      );
      expect(nextOffset).toBe(6);
    };
    fc.assert(fc.property(codec, edits, property), { ...runs, numRuns: runs.numRuns * 10 });
  });

  test('in an old message format are reported, not misread', () => {
    const old = three(0);
    old[Batch.magic] = 1;
    expect(read([old], 0, 1).records).toMatchObject([{ damage: { reason: 'message format 1 is not supported' } }]);
  });

  test('have sequence numbers that wrap as the broker expects', () => {
    expect([sequenceAfter(2 ** 31 - 3, 2), sequenceAfter(2 ** 31 - 3, 3), sequenceAfter(2 ** 31 - 3, 10)]).toEqual([
      2 ** 31 - 1,
      0,
      7,
    ]);
  });
});

describe('inflating', () => {
  test.each(['gzip', 'snappy', 'lz4'])('%s stops exactly at the limit', (name) => {
    const data = Buffer.from('0123456789 '.repeat(30_000));
    const packed = compress(name, data);
    expect(inflate(CODECS.indexOf(name), packed, data.length).equals(data)).toBe(true);
    expect(() => inflate(CODECS.indexOf(name), packed, data.length - 1)).toThrow('inflates past');
  });

  const zstd = (header, ...blocks) => Buffer.from([0x28, 0xb5, 0x2f, 0xfd, ...header, ...blocks.flat()]);
  const runOf = (length, last) => [((length << 3) | 2 | last) & 255, (length >> 5) & 255, length >> 13, 65];

  test('zstd does not allocate the window or the size that a frame claims', () => {
    const gigabyteWindow = [0, 20 << 3];
    expect(String(inflate(4, zstd(gigabyteWindow, runOf(5, 1)), 1024))).toBe('AAAAA');
    expect(() => inflate(4, zstd([0xa0, 0, 0, 0, 0x70], runOf(5, 1)), 1024)).toThrow('inflates past');
    const manyRuns = zstd([0, 7 << 3], ...Array(50_000).fill(runOf(1 << 17, 0)), runOf(1, 1));
    expect(() => inflate(4, manyRuns, 1 << 20)).toThrow('inflates past');
  });

  test('zstd reads frames that follow one another', () => {
    const skippable = Buffer.from([0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 9]);
    const frames = Buffer.concat([zstd([0x20, 2], runOf(2, 1)), skippable, zstd([0, 0], runOf(3, 1))]);
    expect(String(inflate(4, frames, 1024))).toBe('AAAAA');
  });

  test.each([1, 2, 3, 4, 5])('codec %i calls nonsense unreadable', (number) => {
    expect(() => inflate(number, Buffer.from('\x20this is not compressed'), 1024)).toThrow(UnreadableData);
  });
});

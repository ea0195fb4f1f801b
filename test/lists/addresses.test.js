import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { expect, test } from 'vitest';
import { inRange, parseAddress, parseRange } from '../../src/rules/lists/address.js';
import { RangeSet } from '../../src/rules/lists/range-set.js';
import { createRandom, SCALE, SEED, seeds } from '../support/random.js';

const RUNS = { seed: SEED, numRuns: 2000 * SCALE };

function numberOf(address) {
  const value = address.toByteArray().reduce((sum, byte) => sum * 256n + BigInt(byte), 0n);
  return address.kind() === 'ipv4' ? Number(value) : value;
}

test('an address has the value that ipaddr.js gives it', () => {
  // The library takes the obsolete ::1.2.3.4 for a mapped address.
  const addresses = fc.oneof(fc.ipV4(), fc.ipV6()).filter((text) => !/^::\d+\./.test(text));
  fc.assert(
    fc.property(addresses, (text) => void expect(parseAddress(text)).toBe(numberOf(ipaddr.process(text)))),
    RUNS,
  );
});

test('a CIDR range has the ends that ipaddr.js gives it', () => {
  const cidr = (family, address, most) => fc.tuple(fc.constant(family), address, fc.nat(most));
  const ipv6 = fc.ipV6().filter((text) => !text.includes('.'));
  fc.assert(
    fc.property(fc.oneof(cidr(ipaddr.IPv4, fc.ipV4(), 32), cidr(ipaddr.IPv6, ipv6, 128)), ([family, base, bits]) => {
      const text = `${base}/${bits}`;
      const [first, last] = [family.networkAddressFromCIDR(text), family.broadcastAddressFromCIDR(text)].map(numberOf);
      expect(parseRange(text)).toEqual({ first, last, hasHostBits: first !== numberOf(family.parse(base)) });
    }),
    RUNS,
  );
});

test.each([
  ['10.0.0.0/255.255.0.0', '10.0.0.0/16'],
  ['10.0.0.0-10.0.0.255', '10.0.0.0/24'],
  ['10.0.0.0 - 10.0.0.255', '10.0.0.0/24'],
  ['::ffff:10.0.0.0/104', '10.0.0.0/8'],
  ['::FFFF:a00:1', '10.0.0.1'],
  ['fe80::1%eth0', 'fe80:0:0:0:0:0:0:1/128'],
])('%s is %s', (text, same) => {
  expect(parseRange(text)).toBeDefined();
  expect(parseRange(text)).toEqual(parseRange(same));
});

test.each(
  `1 10.1 010.0.0.1 1.2.3.256 1.2.3.4. 1..2.3 1.2.3.4/33 1.2.3.4/ ::/129 1.2.3.4/255.0.255.0 1.2.3.4/0.0.0.0
  1.2.3.9-1.2.3.4 1.2.3.4-::9 1::2::3 [::1] 1.2.3.4:80`.split(/\s+/),
)('%s is no range', (text) => expect(parseRange(text)).toBeUndefined());

test('any text gives a range whose ends are in order, or none', () => {
  const pieces = fc.constantFrom(...'1.2.3.4 255 0 . : :: ffff / - % 96 8 g'.split(' '), ' ');
  fc.assert(
    fc.property(fc.string({ unit: pieces }), (text) => {
      const range = parseRange(text);
      return range === undefined || inRange(range.last, range);
    }),
    RUNS,
  );
});

test.each(seeds(20))('a set finds the narrowest range, as a search of all does (seed %i)', (seed) => {
  const random = createRandom(seed);
  // Clusters within clusters crowd the buckets.
  const near = (bits) => random.several(1, 3, () => BigInt(random.between(0, 40)) << BigInt(random.pick(bits)));
  const sum = (parts) => parts.reduce((a, b) => a + b);
  const ranges = random.several(0, 400, () => {
    const [bits, cast] = random.pick([
      [[0, 8, 24], Number],
      [[0, 8, 60, 120], BigInt],
    ]);
    const first = sum(near(bits));
    return { first: cast(first), last: cast(first + (random.chance(0.7) ? 0n : near(bits)[0])) };
  });
  const set = new RangeSet(ranges);
  const width = ({ first, last }) => BigInt(last - first);
  const narrowest = (address) =>
    ranges.reduce(
      (best, range, at) => (inRange(address, range) && (best < 0 || width(range) < width(ranges[best])) ? at : best),
      -1,
    );
  const probes = ranges.flatMap(({ first, last }) => {
    const one = typeof first === 'number' ? 1 : 1n;
    return [first - one, first, last, last + one];
  });
  expect(probes.map((address) => set.indexOf(address))).toEqual(probes.map(narrowest));
});

test.each([
  ['0.0.0.0/0', ['0.0.0.0', '128.0.0.0', '255.255.255.255']],
  ['128.0.0.0/1', ['128.0.0.0', '255.255.255.255']],
  ['255.255.255.255', ['255.255.255.255']],
  ['::/0', ['::', 'ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff']],
])('%s reaches to the end of its family, and no further', (range, held) => {
  const set = new RangeSet([parseRange(range)]);
  const ends = ['0.0.0.0', '128.0.0.0', '255.255.255.255', '::', 'ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff'];
  expect(ends.filter((text) => set.has(text))).toEqual(held);
});

import { expect, test } from 'vitest';
import { EpochCount } from '../../src/base/epoch-count.js';
import { millisecondsOf, secondsOf } from '../../src/source/formats/field-time.js';

test.each([
  ['2024-12-10T07:28:03.04Z', 40],
  ['2024-12-10 08:28:03,999999999+01:00', 999],
  ['2024-12-10T07:28:03Z', 0],
  [1733815683, 0],
  [1733815683.25, 250],
  ['1733815683.0409', 40],
  [1733815683040, 40],
  [1733815683040.7, 40],
  ['1733815683040999', 40],
  [1733815683999999999n, 999],
  [new EpochCount(1733815683040999, 1_000_000n), 40],
])('the time field %s is %i ms into its second', (value, milliseconds) => {
  expect([secondsOf(value), millisecondsOf(value)]).toEqual([1733815683, milliseconds]);
});

import { resolve } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pathOf } from '../../src/sink/path.js';

const fill = (shape, ...values) =>
  shape.split('$').flatMap((part, at) => (at ? [{ value: values[at - 1] }, part] : part));

test.each([
  ['logs/$.log', 'web-1', 'logs/web-1.log'],
  ['logs/$.log', 'eu/web..1', 'logs/eu/web..1.log'],
  ['../logs/$', 'a', '../logs/a'],
  ['logs/$.log', '../../x', 'logs/.._.._x.log'],
  ['logs/$/x', '..', 'logs/_/x'],
  ['logs/.$/x', '.', 'logs/._/x'],
  ['logs/$/../x', '', 'logs/_/../x'],
  ['$.log', '/etc/x', '_etc_x.log'],
  ['$/x', '', '_/x'],
  ['$', '-', './-'],
  ['-$', '', './-'],
  ['$', '@pager', './@pager'],
  ['$@pager', '', './@pager'],
  ['@$', 'pager', '@pager'],
  ['a$', 'b\0c', 'ab_c'],
])('%s with %j is %s', (shape, value, path) => {
  expect(pathOf(fill(shape, value))).toBe(path);
});

test('no values lead out of the folder', () => {
  const value = fc.array(fc.constantFrom('.', '..', '/', 'a', ''), { maxLength: 6 }).map((parts) => parts.join(''));
  const shape = fc.constantFrom('$$', '$/$', '.$$/x', '$.$/x', 'a$/$', '$/../$', '$$..', './$/$.log');
  const property = fc.property(shape, value, value, (written, a, b) => {
    expect(`${resolve('/base/in', pathOf(fill(written, a, b)))}/`).toMatch(/^\/base\/in\//);
  });
  fc.assert(property, { seed: 7, numRuns: 5000 });
});

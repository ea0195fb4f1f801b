import { expect, test } from 'vitest';
import { toBytes } from '../../src/base/text.js';
import { loadRules } from '../../src/processor/language.js';
import { makePlan } from '../../src/processor/planning/plan.js';

const single = (fields) => `type=Single\nptype=RegExp\n${fields.join('\n')}\ndesc=d\n`;

test('a reason keeps the letters of a context name', () => {
  const text = [
    single(['pattern=link down', 'action=create сеть']),
    single(['pattern=link up', 'context=сеть', 'action=none']),
  ].join('\n');
  const [first, second] = makePlan(loadRules([{ path: 'a.sec', text: toBytes(text) }]), { partitions: 2 }).rules;
  expect(first.reason).toContain(`it shares state with ${second.id}, and the context 'сеть' holds no match variable`);
});

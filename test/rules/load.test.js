import { describe, expect, test } from 'vitest';
import { allowsAction } from '../../src/rules/action-signature.js';
import { formatDiagnostic } from '../../src/rules/diagnostic.js';
import { load, rule, startEngine } from '../support/engine.js';

const sound = { pattern: 'disk (\\w+)', desc: 'disk $1 is full', action: 'write - %s' };

test.each([
  [{ type: 'Singel' }, 1, /unknown rule type 'Singel'.*did you mean 'Single'/s],
  [{ ptype: 'Regex' }, 2, /did you mean 'RegExp'/],
  [{ pattern: 'a(b' }, 3, /faulty regular expression at character \d/],
  [{ action: 'wirte - x' }, 5, /unknown action 'wirte'.*did you mean 'write'/s],
  [{ action: 'copy C v' }, 5, /the form is: copy name %result/],
  [{ action: 'write - :-)' }, 5, /parenthesis is never opened/],
  [{ action: 'if %a write - x' }, 5, /the form is: if/],
  [{ contxt: 'A' }, 6, /no keyword 'contxt'.*did you mean 'context'/s],
  [{ context: 'A &&' }, 6, /operand is missing/],
  [{ context: `${'('.repeat(300)}A${')'.repeat(300)}` }, 6, /nested more than 200 deep/],
  [{ continue: 'TakeNex' }, 6, /did you mean 'TakeNext'/],
  [{ varmap: 'a=b' }, 6, /no item of a varmap/],
  [{ type: 'SingleWithSuppress' }, 1, /has no 'window'/],
  [{ type: 'SingleWithSuppress', window: '1m' }, 6, /window must be a whole number/],
  [{ type: 'EventGroup999999999999', window: 5 }, 1, /has no 'ptype2'/],
])('%o is reported at line %i, and the next rule loads', (fields, line, text) => {
  const { diagnostics, rules } = load([{ ...sound, ...fields }, sound]);
  expect(diagnostics).toMatchObject([{ severity: 'error', file: 'rules.sec', line }]);
  expect(formatDiagnostic(diagnostics[0])).toMatch(text);
  expect(rules.map(({ number }) => number)).toEqual([0]);
});

test('a byte that ends a UTF-8 character is not trimmed as a space', () => {
  expect(load([{ ...sound, desc: 'voil\xc3\xa0' }]).rules[0].descText).toBe('voil\xc3\xa0');
});

test('a last line that ends in a backslash is lost, as in SEC, with a warning', () => {
  const { diagnostics, rules } = load([`${rule(sound)}continue=TakeNext\\\n`]);
  expect(diagnostics).toMatchObject([{ severity: 'warning', line: 6, help: 'remove the last backslash' }]);
  expect(rules[0].fields.has('continue')).toBe(false);
});

describe('rule IDs', () => {
  const idsOf = (rules) => load(rules).rules.map(({ id }) => id);

  test('come from the rule alone, and are the same in every release', () => {
    const [id] = idsOf([sound]);
    expect(id).toBe('rules.sec:disk-is-full-9a85b8');
    expect(
      idsOf([
        { ...sound, pattern: 'x' },
        { rem: 'a remark', ...sound },
      ])[1],
    ).toBe(id);
    expect(idsOf({ '/etc/elsewhere/rules.sec': [sound] })).toEqual([id]);
  });

  test('differ between identical rules, and can be given by hand once', () => {
    const [id] = idsOf([sound]);
    const named = { ...sound, rem: 'id: disks' };
    expect(idsOf([sound, sound, named, named])).toEqual([id, `${id}~2`, 'disks', `${id}~3`]);
    expect(load([named, named]).diagnostics).toMatchObject([{ code: 'bad-id' }]);
  });
});

describe('allowsAction', () => {
  const actions = [
    'shellcmd mail -s "%s" $1',
    "assign %cmd logger -t x; pipe 'x' %cmd $1",
    'assignsq %q $1; shellcmd echo %q',
    'cmdexec touch $1 x%{.sp}y',
    'write /var/log/%{.year}-$1.log',
    'shellcmd echo %{a_$1}|cat',
  ];
  const { ruleSet, effects, at } = startEngine([{ ...sound, pattern: 'disk (.+)', action: actions.join('; ') }]);
  at(0, "disk it's; id", 'disk sda');

  test('all that the rules make', () => {
    expect(effects).toHaveLength(12);
    for (const { action, words } of effects)
      expect(allowsAction(ruleSet, action, words), JSON.stringify(words)).toBe(true);
  });

  test.each([
    ['shellcmd', [['id']]],
    ['shellcmd', [['mail -s "disk ', '"; id; "', ' is full" ', { value: 'x' }]]],
    ['shellcmd', [['echo ', '$(id)']]],
    ['shellcmd', [[{ value: 'id' }]]],
    ['spawn', [['echo ', { value: 'x' }]]],
    ['cmdexec', [['rm'], [{ value: 'a' }], ['x y']]],
    ['write', [['/etc/passwd']]],
  ])('no %s %j', (action, words) => {
    expect(allowsAction(ruleSet, action, words)).toBe(false);
  });

  test('with raw substitution, any text where a variable stands and nowhere else', () => {
    expect(allowsAction(ruleSet, 'write', [['/var/log/2024-a b.log']], true)).toBe(true);
    expect(allowsAction(ruleSet, 'write', [['/etc/2024-a.log']], true)).toBe(false);
  });
});

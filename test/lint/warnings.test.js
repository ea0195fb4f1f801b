import { afterAll, describe, expect, test } from 'vitest';
import { openPerl } from '../perl/support.js';
import { lacks } from '../support/needs.js';
import { lint, pair, rule } from './support.js';

const jump = (fields) => rule({ type: 'Jump', desc: undefined, action: undefined, ...fields });
const suppress = (pattern) => rule({ type: 'Suppress', pattern, action: undefined });
const threshold = (fields) => rule({ type: 'SingleWithThreshold', window: 60, thresh: 3, ...fields });
const other = (action) => rule({ pattern: 'session (\\w+) began', action });

/** For each code: rules that must raise it and nothing else, with a part of the text; and rules that must raise nothing. */
const CASES = {
  'hidden-pattern2': {
    raises: {
      'the same shape': [
        pair({ pattern: 'link (\\S+) is (\\w+)', pattern2: 'link $1 is up' }),
        'pattern2 can never match',
      ],
      'a substring of it': [pair({ ptype: 'SubStr', pattern: 'backup', ptype2: 'SubStr', pattern2: 'backup done' })],
      'an anchored pair': [pair({ pattern: '^job (\\d+) \\w+$', pattern2: '^job $1 (?:done|failed)$' })],
      'a pattern for everything': [pair({ ptype: 'TValue', pattern: 'TRUE', pattern2: 'over' })],
    },
    quiet: {
      'different words': pair({ pattern: 'link (\\S+) is down', pattern2: 'link $1 is up' }),
      'a context that lets lines through': [
        pair({ pattern: 'link (\\S+) is', context: '!DOWN_$1', pattern2: 'link $1 is', action: 'create DOWN_$1 60' }),
      ],
      'an overlap in part': pair({ pattern: 'job (\\d+) (?:started|done)', pattern2: 'job $1 (?:done|failed)' }),
      'an anchor that pattern2 lacks': pair({ pattern: 'job (\\d+)$', pattern2: 'job $1' }),
    },
  },
  'hidden-rule': {
    raises: {
      'the same pattern': [[rule(), rule()], 'the rule at line 1'],
      'a wider pattern': [
        [rule({ pattern: 'Failed \\w+ for' }), threshold({ pattern: 'Failed password for (\\S+)' })],
        'TakeNext',
      ],
      'a Suppress rule': [[suppress('sshd'), rule({ pattern: 'sshd\\[\\d+\\]: Accepted' })], 'narrow'],
      'a rule for everything': [[rule({ pattern: '.' }), rule()]],
      'a hidden pattern2': [[rule({ pattern: 'came back' }), pair()], 'pattern2 can never match'],
      'a GoTo over it': [[rule({ continue: 'GoTo end' }), rule(), 'label=end\n']],
    },
    quiet: {
      TakeNext: [rule({ continue: 'TakeNext' }), rule()],
      'a context': [rule({ context: '!SEEN', action: 'create SEEN 5' }), rule()],
      'the narrow rule first': [
        rule({ pattern: 'Failed password for root' }),
        rule({ pattern: 'Failed password for \\w+' }),
      ],
      'one value of many': [rule({ pattern: 'status [0-4]' }), rule({ pattern: 'status \\d' })],
      'short values only': [rule({ pattern: 'took \\d{1,3} ms' }), rule({ pattern: 'took \\d+ ms' })],
      'one case only': [rule({ pattern: 'error' }), rule({ pattern: '(?i)error' })],
      'one alternative': [rule({ pattern: 'disk (full)' }), rule({ pattern: 'disk (full|slow)' })],
      'a lookahead': [rule({ pattern: 'user (?!root)' }), rule({ pattern: 'user \\w+' })],
      'a GoTo past the wider rule': [jump({ pattern: 'ann', continue: 'GoTo own' }), rule(), 'label=own\n', rule()],
      'more lines': [rule({ pattern: 'begin' }), rule({ ptype: 'RegExp2', pattern: 'begin\\nend' })],
    },
  },
  'missing-group': {
    raises: {
      'a number past the groups': [rule({ pattern: '(a) (?:b) (c)', action: 'write - $3' }), 'has 2 groups'],
      'no groups': [rule({ pattern: 'up', desc: 'host $1' }), 'has no groups'],
      awk: [rule({ action: "shellcmd awk '{print $4}' /tmp/f" }), 'write $$4'],
      'a misspelt name': [rule({ pattern: '(?<user>\\w+) left', desc: '$+{usr}' }), "'user'"],
      'the opening line in action2': [pair({ action2: 'write - %2' }), '%2'],
      'the closing line in action2': [pair({ action2: 'write - $1' }), 'pattern2 has no groups'],
      'a cached match': [
        [jump({ varmap: 'U', continue: 'TakeNext' }), rule({ ptype: 'Cached', pattern: 'U', desc: '$2' })],
      ],
      'a varmap': [rule({ varmap: 'user=2' }), 'group 2'],
    },
    quiet: {
      'groups that exist': rule({ varmap: 'user=1', action: 'write - $0 $1 $+{user} $+{_inputsrc} $$3' }),
      'both halves of a pair': pair({ pattern2: 'user $1 came (\\w+)', action2: 'write - %1 $1' }),
      'a field of a record': rule({ desc: '$+{host}' }),
      'a group of one member of an EventGroup': rule({
        type: 'EventGroup2',
        ptype2: 'RegExp',
        pattern2: '(a)(b)',
        desc: '$2',
        window: 5,
      }),
    },
  },
  'no-variables': {
    raises: {
      SubStr: [rule({ ptype: 'SubStr', pattern: 'up', action: 'write - $1' }), 'use ptype=RegExp'],
      '$0 under TValue': [rule({ ptype: 'TValue', pattern: 'TRUE', desc: 'saw $0' }), 'TValue'],
      'square brackets': [rule({ context: '[SEEN_$1]', action: 'create SEEN_$1 5' }), 'square brackets'],
    },
    quiet: {
      'awk and a price': rule({
        ptype: 'SubStr',
        pattern: 'up',
        action: "shellcmd awk '{print $1}' f; write - costs $1.50",
      }),
      'the second half of a pair': pair({
        ptype: 'SubStr',
        pattern: 'down',
        pattern2: 'up (\\w+)',
        action2: 'write - $1',
      }),
    },
  },
  'unset-variable': {
    raises: {
      'a misspelt name': [rule({ action: 'assign %count 1; write - %cuont' }), "'%count'"],
      'a condition': [rule({ action: 'if %ready (none)' }), '%ready is read but never set'],
      'a date format': [rule({ action: 'shellcmd date +%Y' }), '%%Y'],
      'a name that runs on': [rule({ action: 'assign %host a; write %host_log x' }), '%{host}_log'],
      'a misspelt clock variable': [rule({ action: 'write - %.hmstr' }), '%.hmsstr'],
    },
    quiet: {
      'set by another rule': [rule({ action: 'write - %{n}' }), other('create A 1; getsize %n A')],
      predefined: rule({ action: 'write - %s %t %u %.year%.nl 100%% 5% %%d' }),
    },
  },
  'unset-context': {
    raises: {
      'a misspelt name': [[rule({ context: '!MUTED_$1' }), other('create MUTE_$1 60')], "'MUTE_$1'"],
      'a report': [rule({ action: 'report LINES' }), 'LINES is read but never created'],
    },
    quiet: {
      'created with a value': [rule({ context: 'SEEN_ann' }), other('create SEEN_$1 60')],
      'named by desc': [rule({ context: 'd' }), other('create')],
      'an alias or an event context': [rule({ context: 'A || B' }), other('create X 5; alias X A; cevent B 0 hello')],
      'built in': rule({ context: 'SEC_INTERNAL_EVENT || _INTERNAL_EVENT || _FILE_EVENT_/var/log/a' }),
      'the usual test for an input': rule({ context: '[APACHE]' }),
    },
  },
  'unset-match': {
    raises: {
      'a misspelt name': [
        [jump({ varmap: 'LOGIN', continue: 'TakeNext' }), rule({ ptype: 'Cached', pattern: 'LOGN' })],
        "'LOGIN'",
      ],
    },
    quiet: { 'a cached match': rule({ varmap: 'LOGIN', context: 'varset LOGIN' }) },
  },
  'context-semicolon': {
    raises: { 'in an expression': [rule({ context: '!SEEN_$1;', action: 'create SEEN_$1 5' }), 'SEEN_$1;'] },
    quiet: { 'after an action': rule({ context: '!SEEN', action: 'create SEEN;' }) },
  },
  'regex-delimiters': {
    raises: {
      'with a flag': [rule({ pattern: '/failed/i' }), 'pattern=(?i)failed'],
      'with an anchor': [rule({ pattern: '/^failed/' }), 'pattern=^failed'],
      'in pattern2': [pair({ pattern2: '/user $1 came back/' })],
    },
    quiet: { paths: ['/admin/', '/var/log/x', '/usr/bin', '/api/s'].map((pattern) => rule({ pattern })) },
  },
  'slow-regex': {
    raises: {
      'nested repetition': [rule({ pattern: '^(\\w+\\s?)+$' }), 'exponential'],
      'many wildcards': [rule({ pattern: 'a.*b.*c.*d.*e.*f.*g$' }), 'a very long time'],
      'in pattern2': [pair({ pattern2: 'done $1 (?:a+)+b' })],
    },
    quiet: {
      'fields with separators': rule({ pattern: 'v(\\S+)\\.(\\S+)\\.(\\S+)\\.(\\S+) up' }),
      recursion: rule({ pattern: '(<(?:[^<>]++|(?1))*>)' }),
      'a separator between the rounds': rule({ pattern: '^(\\w+\\s)+.* from .*$' }),
    },
  },
  'merged-rules': {
    raises: { 'no blank line': [rule() + rule({ pattern: 'other' }), 'blank line'] },
    quiet: { 'a comment between them': `${rule()}# next\n${rule({ pattern: 'other' })}` },
  },
  'glued-field': {
    raises: {
      'after a backslash': [threshold({ action: 'write - many \\\naction2=write - over' }), 'remove the backslash'],
      'on the same line': [rule({ action: 'write - x continue=TakeNext' }), 'a line of its own'],
      'onto a description': [rule({ desc: 'left \\\ncontext=QUIET' })],
    },
    quiet: {
      'text that looks like fields': rule({ action: 'write - type=alert action=deny window=5 \\\n  context=$1' }),
    },
  },
  'repeated-action': {
    raises: {
      'after a backslash': [rule({ action: 'write - a \\\naction=write - b' }), 'semicolon'],
      'on its own line': [rule({ action: 'write - a\naction=write - b' }), 'semicolon'],
    },
    quiet: { 'a list': rule({ action: 'write - a; \\\nwrite - b' }) },
  },
  'no-rules': { raises: { 'comments alone': ['# to do\n'] }, quiet: { 'one rule': rule() } },
  'missing-label': {
    raises: { 'a misspelt label': [[rule({ continue: 'GoTo finsh' }), 'label=finish\n'], "'finish'"] },
    quiet: { 'a label below': [rule({ continue: 'GoTo finish' }), 'label=finish\n'] },
  },
  'missing-set': {
    raises: { 'a misspelt set': [['type=Options\njoincfset=users\n', jump({ cfset: 'usres' })], "'users'"] },
    quiet: { 'a set named by the line': jump({ cfset: 'for_$1', constset: 'no' }) },
  },
  'missing-rule': {
    raises: { 'an offset past the file': [rule({ action: 'reset +1 d' })] },
    quiet: { neighbours: [rule({ action: 'reset +1 d; reset 2 d; reset 0' }), other('reset -1 d')] },
  },
  'never-expires': {
    raises: {
      'a Pair with no window': [pair({ desc: 'user $1', window: undefined }), 'window=0'],
      'a context for each value': [rule({ action: 'create SEEN_$1' }), 'SEEN_$1'],
      'a store for each value': [rule({ action: 'add LOG_$1 $0' })],
      'a store that only grows': [rule({ action: 'add LOG $0' }), 'grows'],
    },
    quiet: {
      'one operation at most': pair({ window: undefined }),
      'one context for each input': rule({ action: 'create SEEN_$+{_inputsrc}' }),
      'a stated 0': [pair({ desc: 'user $1', window: 0 }), other('create SEEN_$1 0')],
      'deleted elsewhere': [rule({ action: 'delete SEEN_$1' }), other('create SEEN_$1')],
      'a lifetime set later': rule({ action: 'add LOG_$1 $0; set LOG_$1 60' }),
      'a flag, and a store that is emptied': [rule({ action: 'create FLAG; add LOG $0' }), other('empty LOG')],
    },
  },
};

const textOf = (found) => found.map(({ message, help }) => `${message} (${help})`).join('\n');
const codesOf = (found) => found.map(({ severity, code }) => `${severity} ${code}`);

describe.each(Object.entries(CASES))('%s', (code, { raises, quiet }) => {
  test.each(Object.entries(raises))('is raised by %s', (_, [rules, text = '']) => {
    const found = lint(rules);
    expect(codesOf(found)).toEqual([`warning ${code}`]);
    expect(textOf(found)).toContain(text);
  });

  test.each(Object.entries(quiet))('is not raised by %s', (_, rules) => {
    expect(textOf(lint(rules))).toBe('');
  });
});

describe('errors', () => {
  test.each([
    ['a misspelt action', rule({ action: 'wirte - x' }), "'write'"],
    ['a misspelt keyword', threshold({ thresh: undefined, tresh: 3 }), "'thresh'"],
    ['a misspelt type', rule({ type: 'SingleWithTreshold' }), "'SingleWithThreshold'"],
    ['action= after a semicolon', rule({ action: 'write - a; \\\naction=write - b' }), 'write action= once'],
    ['a field after a semicolon', rule({ action: 'write - a; \\\ncontinue=TakeNext' }), 'backslash'],
    ['a required field glued on', threshold({ window: undefined, action: 'write - a window=60' }), 'a line of its own'],
  ])('%s comes with its cure', (_, rules, cure) => {
    const found = lint(rules);
    expect(found.filter(({ severity }) => severity === 'error')).toHaveLength(1);
    expect(textOf(found)).toContain(cure);
  });

  test('what a faulty rule would have set is not reported as missing', () => {
    const found = lint([
      other('create SEEN 5; assign %who $1; wirte -'),
      rule({ context: 'SEEN', action: 'write - %who' }),
    ]);
    expect(codesOf(found)).toEqual(['error unknown-action']);
  });
});

describe('what the rules cannot show', () => {
  test('output names are checked once they are given', () => {
    const rules = rule({ action: 'write @pagr x; write @mail x; write @to_$1 x' });
    expect(lint(rules)).toEqual([]);
    const found = lint(rules, { outputs: ['pager', 'mail'] });
    expect([codesOf(found), found[0].help]).toEqual([['warning unknown-output'], expect.stringContaining("'pager'")]);
  });

  test('the contexts of inputs count as created', () => {
    const rules = rule({ context: 'APACHE' });
    expect([lint(rules).length, lint(rules, { inputContexts: ['APACHE'] }).length]).toEqual([1, 0]);
  });

  test('a rule set may be joined by another file', () => {
    expect(lint(jump({ cfset: 'users' }), { others: [`type=Options\njoincfset=users\n\n${rule()}`] })).toEqual([]);
  });

  test('rem=allow accepts a warning for its own rule alone', () => {
    const found = lint([rule({ rem: 'allow: never-expires', action: 'create A_$1' }), other('create B_$1')]);
    expect(found.map(({ line }) => line)).toEqual([12]);
  });
});

describe.skipIf(lacks('warnings about Perl code', 'perl'))('Perl code', () => {
  const { perl } = openPerl();
  afterAll(() => perl.close());

  test.each([
    { action: 'lcall %o -> (sub { keys %main::context_list })' },
    { action: 'eval %o ($main::context_list{a})' },
    { context: '=(exists $::context_list{a})' },
    { ptype: 'PerlFunc', pattern: 'sub { main::execute_actionlist() }' },
  ])("SEC's internals are named in %j", (fields) => {
    const found = lint(rule(fields), { perl });
    expect(codesOf(found)).toEqual(['warning perl-internals']);
    expect(textOf(found)).toMatch(/main::(context_list|execute_actionlist).*--state-dir/);
  });

  test("logging, the rules' own package and other packages are not internals", () => {
    const action = 'lcall %o -> (sub { main::log_msg(main::LOG_INFO, $main::SEC::n, $Domain::x, "main::x ::1") })';
    expect(lint(rule({ action }), { perl })).toEqual([]);
  });
});

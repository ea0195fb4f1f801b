import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadRules } from '../../src/processor/language.js';
import { findProgram, lacks } from '../support/needs.js';
import { createRandom, seeds } from '../support/random.js';
import { randomRules } from '../support/random-rules.js';
import { makeFolder } from '../support/secant.js';
import { compareWithSec } from './compare.js';
import { mutateRule } from './mutations.js';

const FLAGS = [[], [], ['--cleantime=3'], ['--intcontexts'], ['--evstoresize=2'], ['--intevents'], ['--bufsize=4']];

/** Slips that could make Perl code of a context, or a pattern that spans more lines than Secant's limit. */
const OUT_OF_SCOPE = /^context\d*=.*(?:[-:]>|=)|^ptype\d*=.*\d{7}/m;

function mutatedRules(seed) {
  const random = createRandom(seed);
  const { files } = randomRules(seed, { odd: false, lines: 1 });
  const rules = files.flatMap(({ text }) => text.trim().split('\n\n')).filter((rule) => rule.startsWith('type='));
  return rules.map((rule) => mutateRule(random, rule)).filter((rule) => !OUT_OF_SCOPE.test(rule));
}

describe.skipIf(lacks('the comparison with SEC', 'sec', 'perl'))('beside SEC', () => {
  test.each(seeds(36))('random rule set %i gives the same output', (seed) => {
    const rules = randomRules(seed, { perl: seed % 5 === 0, odd: seed % 4 !== 0, lines: 100 });
    const { compared, difference } = compareWithSec({ ...rules, flags: FLAGS[seed % FLAGS.length] });
    expect(difference, rules.files.map(({ text }) => text).join('\n')).toBeUndefined();
    expect(compared).toBeGreaterThan(0);
  });

  test.each(seeds(2))('of rules with slips in them, batch %i, the same ones are skipped', (batch) => {
    const rules = Array.from({ length: 200 }, (_, i) => mutatedRules(200 * batch + i)).flat();
    const text = rules.map((rule) => `${rule}\n\n`).join('');
    const ruleAt = [undefined, ...rules.flatMap((rule) => `${rule}\n`.split('\n').map(() => rule))];
    const folder = makeFolder({ 'rules.sec': Buffer.from(text, 'latin1') });
    spawnSync(findProgram('sec'), ['--conf=rules.sec', '--testonly', '--log=log', '--debug=2'], { cwd: folder });
    const complaints = readFileSync(join(folder, 'log'), 'latin1').matchAll(/Rule in rules.sec at line (\d+)/g);
    const bySec = new Set([...complaints].map(([, line]) => ruleAt[line]));
    const errors = loadRules([{ path: 'rules.sec', text }]).diagnostics.filter(({ severity }) => severity === 'error');
    const bySecant = new Set(errors.map(({ line }) => ruleAt[line]));
    // SEC finds a fault in a pattern2 with variables only when an event comes.
    const early = errors.filter(({ code, source }) => code === 'bad-regex' && /^pattern2=.*\$/.test(source));
    for (const { line } of early) bySec.add(ruleAt[line]);
    expect(rules.filter((rule) => bySec.has(rule) !== bySecant.has(rule))).toEqual([]);
    expect(Math.min(bySec.size, rules.length - bySec.size)).toBeGreaterThan(100);
  });
});

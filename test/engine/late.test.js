import { describe, expect, it } from 'vitest';
import { Engine } from '../../src/processor/engine.js';
import { loadRules } from '../../src/processor/language.js';
import { absence, threshold } from '../stages/rules.js';

/** Each step is `[the clock's second, the event's own, its line]`. The engine is saved and restored between steps. */
function run(text, steps, end = 1000) {
  const rules = loadRules([{ path: 'test.sec', text }], {});
  const alerts = [];
  const host = { log() {}, perform: (effect) => alerts.push(`${effect.time} ${effect.text}`) };
  let engine = new Engine(rules, host);
  for (const [now, own, line] of steps) {
    engine.advance(now);
    engine.backdate(own);
    engine.feed({ line }, { name: 'logs' });
    engine.backdate();
    const saved = [...engine.snapshot()];
    engine = new Engine(rules, host);
    engine.restore(saved);
  }
  engine.advance(end);
  return alerts;
}

const late = (line, ...seconds) => seconds.map((second) => [200, second, line]);
const rule = (type, fields) => `type=${type}\nptype=RegExp\npattern=fail (\\S+)\ndesc=$1\n${fields.join('\n')}\n`;

describe('late events count by their own time', () => {
  it('in a threshold, in any order', () => {
    expect(run(threshold(3, 5), late('fail a', 20, 60, 100))).toEqual([]);
    expect(run(threshold(3, 5), late('fail a', 100, 60, 20, 66))).toEqual([]);
    expect(run(threshold(3, 5), late('fail a', 25, 20, 22))).toEqual(['22 many from a']);
    expect(run(threshold(3, 5), late('fail a', 20, 21, 22, 23, 60, 61, 62))).toEqual([
      '22 many from a',
      '62 many from a',
    ]);
  });

  it('beside events that were on time', () => {
    const two = [199, 200].map((second) => [second, second, 'fail a']);
    expect(run(threshold(3, 5), [...two, ...late('fail a', 150)])).toEqual([]);
    expect(run(threshold(3, 5), [...two, ...late('fail a', 196)])).toEqual(['196 many from a']);
    expect(run(threshold(3, 5), [...late('fail a', 150, 151), ...two.slice(1)])).toEqual([]);
    expect(run(threshold(3, 5), [two[0], ...late('fail a', 150, 151), [201, 201, 'fail a']])).toEqual([]);
  });

  it('while they trickle in, for a window after the last', () => {
    const trickle = (gap) => [0, 1, 2].map((i) => [200 + i * gap, 20 + i, 'fail a']);
    expect(run(threshold(3, 5), trickle(5))).toEqual(['22 many from a']);
    expect(run(threshold(3, 5), trickle(6))).toEqual([]);
  });

  it('in a Pair', () => {
    const pair = (down, up) => run(absence(5), [...late('down a', down), ...late('up a', up)]);
    expect(pair(20, 25)).toEqual(['25 a came back']);
    expect(pair(20, 26)).toEqual(['26 a stayed down']);
    expect(pair(20, 19)).toEqual(['206 a stayed down']);
    expect(run(absence(5), [...late('down a', 20), [201, 201, 'up b'], [202, 22, 'up a']])).toEqual(['22 a came back']);
  });

  it('in a suppression', () => {
    const text = rule('SingleWithSuppress', ['action=write - %s at %u', 'window=5']);
    expect(run(text, late('fail a', 20, 25, 26))).toEqual(['20 a at 20', '26 a at 26']);
  });

  it('in two thresholds', () => {
    const fields = [
      'action=write - up',
      'window=5',
      'thresh=2',
      'desc2=$1',
      'action2=write - down',
      'window2=5',
      'thresh2=0',
    ];
    expect(run(rule('SingleWith2Thresholds', fields), late('fail a', 10, 20, 21, 3, 40))).toEqual(['21 up', '40 down']);
  });

  it('in an EventGroup', () => {
    const text = rule('EventGroup2', ['ptype2=RegExp', 'pattern2=scan (\\S+)', 'action=write - both', 'window=5']);
    expect(run(text, [...late('fail a', 100), ...late('scan a', 20)])).toEqual([]);
    expect(run(text, [...late('fail a', 100), ...late('scan a', 20), ...late('fail a', 17)])).toEqual(['17 both']);
  });
});

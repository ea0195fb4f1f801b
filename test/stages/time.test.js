import { describe, expect, it } from 'vitest';
import { absence, everyMinute, journal, single, threshold } from './rules.js';
import { runAlone, START, World } from './simulation.js';

const at = (seconds, line) => [START + seconds * 1000, line];
const notes = (world) => world.texts.map((text) => text.split('\n').join(' '));

describe('the merge', () => {
  it('orders by time, then input, then offset, however the tasks are scheduled', () => {
    const inputs = [
      [at(0, 'note a'), at(1, 'note c'), at(1, 'note d'), at(2, 'note h')],
      [at(0, 'note b'), at(1, 'note e'), at(3, 'report')],
      [at(1, 'note f'), at(1.5, 'note g')],
    ];
    for (let seed = 1; seed <= 30; seed++) {
      expect(notes(new World({ rules: journal, inputs, partitions: 3, seed }).run())).toEqual(['a b c d e f g h']);
    }
  });

  it('holds an event while a lower input may still send more of the same time', () => {
    const inputs = [[at(5, 'note a')], [at(5, 'report')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    expect(world.texts).toEqual([]);
    inputs[0].push(at(5, 'note b'), at(6, 'other'));
    expect(notes(world.catchUp())).toEqual(['a b']);
  });

  it('does not hold an event for a higher input that has reached its time', () => {
    const inputs = [[at(5, 'note a'), at(5, 'report')], [at(5, 'other')]];
    expect(new World({ rules: journal, inputs, partitions: 2 }).catchUp().texts).toEqual(['a']);
  });

  it('keeps waiting events through a crash', () => {
    const inputs = [[at(9, 'note late'), at(9, 'report')], [at(1, 'note early')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    for (const task of [...world.matchers, ...world.correlators]) task.crash();
    expect(notes(world.finish())).toEqual(['early late']);
  });

  it('reads a far-ahead input again in place of holding it in memory', () => {
    const lines = (from) => Array.from({ length: 3000 }, (_, i) => at(from + i, `fail host${i % 7}`));
    const inputs = [lines(0.5), lines(0)];
    const world = new World({ rules: threshold(), inputs, partitions: 2, waitingBytes: 8000 });
    for (const task of world.matchers) {
      while (!task.done) {
        task.step(20);
        task.commit();
      }
    }
    expect(world.finish().output).toEqual(runAlone(threshold(), inputs));
    expect(world.mostWaiting).toBeLessThan(8000);
    expect(world.shuffle[0].reduce((bytes, record) => bytes + (record?.length ?? 0), 0)).toBeGreaterThan(50_000);
  });
});

describe('quiet inputs', () => {
  it('fires a window once every input has promised a later time', () => {
    const world = new World({ rules: absence(10), inputs: [[at(0, 'down eth0')], []], partitions: 3 }).catchUp();
    world.matchers[0].mark({ time: START + 60_000 });
    world.matchers[1].mark({ time: START + 10_999 });
    expect(world.catchUp().texts).toEqual([]);
    world.matchers[1].mark({ time: START + 11_000 });
    expect(world.catchUp().output).toEqual([`${START / 1000 + 11} write - eth0 stayed down`]);
  });

  it('passes an input on the event clock only for events that were seen while it was quiet', () => {
    const inputs = [[at(0, 'note a'), at(1, 'report')], []];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    world.matchers[1].mark({ quiet: ++world.now });
    expect(world.catchUp().texts).toEqual(['a']);

    inputs[0].push(at(3, 'note c'), at(4, 'report'));
    expect(world.catchUp().texts).toEqual(['a']);
    inputs[1].push(at(2, 'note b'), at(5, 'other'));
    expect(notes(world.catchUp())).toEqual(['a', 'b c']);
    expect(world.counters.lateEvents).toBe(0);
  });

  it('handles a late event at the current time, and counts it', () => {
    const inputs = [[at(30, 'other'), at(2, 'down a')], []];
    const world = new World({ rules: absence(10), inputs, partitions: 2 }).finish();
    expect(world.counters.lateEvents).toBe(1);
    inputs[1].push(at(3, 'down b'), at(50, 'other'));
    const second = START / 1000 + 41;
    expect(world.finish().output).toEqual([`${second} write - a stayed down`, `${second} write - b stayed down`]);
    expect(world.counters.lateEvents).toBe(2);
  });

  it('waits for an input that was added later', () => {
    const inputs = [[at(0, 'note a')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    world.addInput([at(1, 'note b'), at(9, 'other')]);
    inputs[0].push(at(2, 'note c'), at(3, 'report'));
    expect(notes(world.catchUp())).toEqual(['a b c']);
  });
});

describe('the end of input', () => {
  it('takes the clock to the latest event and no further, and a later run carries on', () => {
    const inputs = [[at(0, 'down a'), at(5, 'down b')], [at(12, 'other')]];
    const world = new World({ rules: absence(10), inputs, partitions: 4 }).finish();
    expect(world.texts).toEqual(['a stayed down']);
    expect(world.correlators.map(({ stage }) => stage.clock)).toEqual(Array(4).fill(START + 12_000));

    for (const task of [...world.matchers, ...world.correlators]) task.crash();
    inputs[0].push(at(40, 'other'));
    world.catchUp();
    inputs[1].push(at(14, 'up b'));
    expect(world.finish().texts).toEqual(['a stayed down', 'b came back']);
  });
});

describe('once for the application', () => {
  it('fires Calendar from the earliest event of any input', () => {
    const inputs = [[at(150, 'other'), at(200, 'other')], [at(30, 'other')]];
    for (let seed = 1; seed <= 10; seed++) {
      const world = new World({ rules: everyMinute, inputs, partitions: 5, seed }).run(0.2);
      expect(world.output).toEqual(runAlone(everyMinute, inputs));
      expect(world.texts.slice(-3)).toEqual(['minute 07:01:00', 'minute 07:02:00', 'minute 07:03:00']);
    }
  });

  it('raises SEC_STARTUP before the first event, whoever crashes', () => {
    const rules = [
      single('SEC_STARTUP', 'write - started', 'continue=TakeNext\n'),
      single('SEC_STARTUP', 'create READY'),
      single('ping (\\S+)', 'write - pong $1', 'context=READY\n'),
    ].join('\n');
    const inputs = [[at(1, 'ping b')], [at(0, 'ping a')]];
    for (let seed = 1; seed <= 20; seed++) {
      const world = new World({ rules, inputs, partitions: 4, seed, settings: { intevents: true } }).run(0.3);
      expect(world.texts.sort()).toEqual(['pong a', 'pong b', 'started']);
    }
  });
});

import { describe, expect, it } from 'vitest';
import { createRandom } from '../support/random.js';
import { absence, everyMinute, journal, single, threshold } from './rules.js';
import { runAlone, START, World } from './simulation.js';

const at = (seconds, line) => [Math.round(START + seconds * 1000), line];
const notes = (world) => world.texts.map((text) => text.split('\n').join(' '));

describe('the order of events', () => {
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

  it('takes inputs with equal times by their number, so the tenth comes after the ninth', () => {
    const numbers = Array.from({ length: 12 }, (_, input) => input);
    const inputs = numbers.map((input) => [at(0, `note ${input}`)]);
    inputs[0].push(at(1, 'report'));
    expect(notes(new World({ rules: journal, inputs, partitions: 2 }).run())).toEqual([numbers.join(' ')]);
  });

  it('holds an event until every input has passed its second', () => {
    const inputs = [[at(5.1, 'note a')], [at(5.5, 'report'), at(6, 'other')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    inputs[0].push(at(5.9, 'other'), at(5.2, 'note b'));
    expect(world.catchUp().texts).toEqual([]);
    inputs[0].push(at(6, 'other'));
    expect(notes(world.catchUp())).toEqual(['a b']);
    expect(world.counters.lateEvents).toBe(0);
  });

  it('holds within one input too, in little memory and through crashes', () => {
    for (let seed = 1; seed <= 30; seed++) {
      const random = createRandom(seed);
      const line = (input, i) => at(i / 20 - random.between(0, 4000) / 1000, `note ${input}.${i}`);
      const lines = (input) => Array.from({ length: 200 }, (_, i) => line(input, i));
      const inputs = [[...lines(0), at(20, 'report')], lines(1)];
      const limits = { disorder: 4000, waitingBytes: random.pick([700, 3000, 1 << 20]) };
      const world = new World({ rules: journal, inputs, partitions: 2, seed, ...limits }).run(0.1);
      expect(world.output, `seed ${seed}`).toEqual(runAlone(journal, inputs));
      expect(world.counters.lateEvents).toBe(0);
    }
  });

  it('handles each late event once, in little memory and through crashes', () => {
    let late = 0;
    for (let seed = 1; seed <= 30; seed++) {
      const random = createRandom(seed);
      const words = Array.from({ length: 300 }, (_, i) => `w${i}`);
      const inputs = [[...words.map((word, i) => at(i / 5 - random.between(0, 9), `note ${word}`)), at(99, 'report')]];
      const waitingBytes = random.pick([700, 3000, 1 << 20]);
      const world = new World({ rules: journal, inputs, partitions: 2, seed, waitingBytes }).run(0.1);
      expect(world.texts[0].split('\n').sort(), `seed ${seed}`).toEqual(words.toSorted());
      late += world.counters.lateEvents;
    }
    expect(late).toBeGreaterThan(1000);
  });

  it('keeps waiting events through a crash', () => {
    const inputs = [[at(9, 'note late'), at(9, 'report')], [at(1, 'note early')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    for (const task of [...world.matchers, ...world.correlators]) task.crash();
    expect(notes(world.finish())).toEqual(['early late']);
  });

  it('does not fetch for each event when the records that take turns exceed its memory', () => {
    const random = createRandom(1);
    const inTurns = [0, 1, 2].map((input) =>
      Array.from({ length: 1000 }, (_, i) => at(3 * i + input, `fail h${i % 7}`)),
    );
    const batched = [
      Array.from({ length: 30_000 }, (_, i) => at(i / 3000 - random.between(0, 9999) / 1000, `fail h${i % 700}`)),
    ];
    for (const [inputs, waitingBytes] of [
      [inTurns, 2048],
      [batched, 300_000],
    ]) {
      const world = new World({ rules: threshold(), inputs, partitions: 1, waitingBytes, disorder: 10_000 });
      expect(world.finish().output).toEqual(runAlone(threshold(), inputs));
      expect(world.rereads).toBeLessThan(200);
    }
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
    expect(world.mostWaiting).toBeLessThanOrEqual(8000);
    expect(world.shuffle[0].reduce((bytes, record) => bytes + (record?.length ?? 0), 0)).toBeGreaterThan(50_000);
  });
});

describe('idle inputs', () => {
  it('fires a window once every input has promised a later time', () => {
    const world = new World({ rules: absence(10), inputs: [[at(0, 'down eth0')], []], partitions: 3 }).catchUp();
    world.matchers[0].sendWatermark({ time: START + 60_000 });
    world.matchers[1].sendWatermark({ time: START + 10_999 });
    expect(world.catchUp().texts).toEqual([]);
    world.matchers[1].sendWatermark({ time: START + 11_000 });
    expect(world.catchUp().output).toEqual([`${START / 1000 + 11} write - eth0 stayed down`]);
  });

  it('passes an input on the event clock only for events that were seen while it was idle', () => {
    const inputs = [[at(0, 'note a'), at(1, 'report')], []];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    for (const task of world.matchers) task.sendWatermark({ idleThrough: ++world.now });
    expect(world.catchUp().texts).toEqual(['a']);

    inputs[0].push(at(3, 'note c'), at(4, 'report'), at(5, 'other'));
    expect(world.catchUp().texts).toEqual(['a']);
    inputs[1].push(at(2, 'note b'), at(5, 'other'));
    expect(notes(world.catchUp())).toEqual(['a', 'b c']);
    expect(world.counters.lateEvents).toBe(0);
  });

  it('counts a late event, and gives the window that it starts its whole length', () => {
    const inputs = [[at(30, 'other')], []];
    const world = new World({ rules: absence(10), inputs, partitions: 2 }).finish();
    inputs[0].push(at(2, 'down a'));
    expect(world.finish().counters.lateEvents).toBe(1);
    inputs[1].push(at(3, 'down b'), at(50, 'other'));
    const second = START / 1000 + 41;
    expect(world.finish().output).toEqual([`${second} write - a stayed down`, `${second} write - b stayed down`]);
    expect(world.counters.lateEvents).toBe(2);
  });

  it('waits for an input that was added later', () => {
    const inputs = [[at(0, 'note a')]];
    const world = new World({ rules: journal, inputs, partitions: 2 }).catchUp();
    world.addInput([at(1, 'note b'), at(9, 'other')]);
    inputs[0].push(at(2, 'note c'), at(3, 'report'), at(4, 'other'));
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

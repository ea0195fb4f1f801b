import { createRandom } from './random.js';
import { createActionMaker } from './random-actions.js';

const VERBS = ['login', 'logout', 'fail', 'up', 'down'];
const SIGNALS = ['SIG1', 'SIG2', 'SIG3'];
const USERS = ['ann', 'bob', 'cy', 'an'];
const ODD_USERS = ['a.b', 'a+', '$1', '%s', '%a', '0', '(x', 'x;y', '\\', '\xc3\xa9', '\xff', 'ANN'];
const HOSTS = ['red', 'blue', 'web1'];
const TYPES = [
  ...['Single', 'Single', 'Single', 'SingleWithSuppress', 'SingleWithThreshold', 'SingleWithThreshold'],
  ...['SingleWith2Thresholds', 'Pair', 'Pair', 'PairWithWindow', 'PairWithWindow', 'EventGroup', 'EventGroup'],
  ...['Suppress', 'Calendar', 'Jump'],
];
const START = Date.UTC(2024, 4, 6, 10, 0, 40) / 1000;

/**
 * A random rule set with a log for it. Every output line of a rule starts with the second it was written in. SEC runs
 * the timers of one second in no fixed order, so a few rule sets have more than one right output.
 *
 * @param {number} seed
 * @param {object} [options]
 * @param {boolean} [options.keyed] all state belongs to the value of `$1`, so that the rules can be partitioned
 * @param {boolean} [options.odd] unusual syntax, substitutions and log text
 * @param {boolean} [options.perl] embedded Perl
 * @param {boolean} [options.multiline] patterns over several lines
 * @param {number} [options.lines] the length of the log
 * @returns {{ files: Array<{ name: string, text: string }>, log: string[] }} text has one character for each byte
 */
export function randomRules(seed, { keyed = false, odd = !keyed, perl = false, multiline = !keyed, lines = 60 } = {}) {
  const random = createRandom(seed);
  const { pick, chance, between, several } = random;
  const { actionList, expression, text } = createActionMaker(random, { keyed, odd, perl });
  const fileCount = pick([1, 1, 2, 3]);
  let serial = 0;

  /** A pattern's fields, and the signals that a rule with it may raise. */
  function pattern(suffix = '') {
    const level = chance(0.25) ? between(0, SIGNALS.length - 1) : -1;
    const word = SIGNALS[level] ?? pick(VERBS);
    const fields = (type, source, raises) => ({
      fields: [
        [`ptype${suffix}`, type],
        [`pattern${suffix}`, source],
      ],
      raises,
    });
    const raises = SIGNALS.slice(level + 1);
    if (keyed || chance(0.72)) {
      const head = level < 0 && chance(0.3) ? `(?:${word}|${pick(VERBS)})` : word;
      const tails = ['(\\S+) (\\w+)(?: (\\d+))?', '(?<user>\\S+) (\\w+) ?(\\d*)', '(\\S+) (red|blue)', '(\\S+)'];
      const made = fields('RegExp', `${level < 0 ? ': ' : '^'}${head} ${pick(tails)}`, raises);
      if (!keyed && chance(0.2)) made.fields.push([`varmap${suffix}`, pick(['ENTRY', 'user=2', 'ENTRY; user=1'])]);
      return made;
    }
    return pick([
      () => fields('SubStr', `${word}${pick([' ', '\\s'])}${pick(USERS)}`, []),
      () => fields('RegExp', pick([word, `(?i)${word.toUpperCase()} (.)`, '(\\w+) (\\d)$']), []),
      () => fields(pick(['NRegExp', 'NSubStr']), word, []),
      () => fields('TValue', pick(['TRUE', 'true', 'FALSE']), []),
      () => fields(pick(['Cached', 'Cached', 'NCached']), 'ENTRY', []),
      () => (multiline ? fields('RegExp2', `${word} (\\S+).*\\n.*: (\\w+)`, []) : fields('SubStr', word, [])),
      () => (multiline ? fields(pick(['RegExp3', 'SubStr2', 'NRegExp2']), word, []) : fields('RegExp', word, [])),
      () => (perl ? fields('PerlFunc', `sub { $_[0] =~ /${word} (\\S+) (\\w+)/ }`, []) : fields('RegExp', word, [])),
    ])();
  }

  function closingPattern() {
    const verb = pick(VERBS);
    const shapes = [`: ${verb} $1 (\\w+)`, `: ${verb} $1 (\\w+)`, `: ${verb} $1 $2`];
    if (!keyed) shapes.push(`${verb} $1`, '$1 red', `(?i)${verb} $1\\b`, `${verb} (\\S+) $2$`, `${verb} $1+ (.)`, verb);
    if (keyed || chance(0.8))
      return [
        ['ptype2', 'RegExp'],
        ['pattern2', pick(shapes)],
      ];
    return [
      ['ptype2', pick(['SubStr', 'SubStr', 'NRegExp', 'NSubStr'])],
      ['pattern2', `${verb} $1`],
    ];
  }

  function rule(file, label) {
    const tag = `r${++serial}`;
    const type = pick(
      TYPES.filter((name) => (name !== 'Jump' || file + 1 < fileCount) && (name !== 'Calendar' || !keyed)),
    );
    const fields = [];
    const set = (keyword, value) => fields.push([keyword, String(value)]);
    const maybe = (probability, keyword, make) => chance(probability) && set(keyword, make());
    const flow = () => pick(['TakeNext', 'TakeNext', 'TakeNext', 'TakeNext', 'DontCont', 'EndMatch', `GoTo ${label}`]);
    const guard = () => (!keyed && chance(0.1) ? `[ ${expression()} ]` : expression());
    const window = () => pick([1, 3, 5, 10, 17, 30]);
    let raises = SIGNALS;
    const listen = (suffix = '') => {
      const made = pattern(suffix);
      fields.push(...made.fields);
      if (made.raises.length < raises.length) raises = made.raises;
      if (type !== 'Suppress') maybe(0.85, `continue${suffix}`, flow);
      maybe(0.3, `context${suffix}`, guard);
    };
    const actions = (letter) => actionList(tag + letter, raises, letter === 'a' && /^Single|^Pair$/.test(type));
    const patterns = type === 'EventGroup' ? between(1, 3) : 1;
    set('type', patterns > 1 ? `${type}${patterns}` : type);
    if (type === 'Calendar') {
      set('time', pick(['* * * * *', '*/2 * * * *', '1,3 10 * * 1', '0-2 * 6 5 *']));
      maybe(0.3, 'context', () => expression().replaceAll('varset ', ''));
    } else for (let i = 1; i <= patterns; i++) listen(i === 1 ? '' : i);
    if (type === 'Suppress') return fields;
    if (type === 'Jump') {
      maybe(0.9, 'cfset', () => `set${between(file + 1, fileCount - 1)}`);
      return fields;
    }
    set('desc', keyed || chance(0.6) ? 'key $1' : pick(['key', 'key $1 $2', text()]));
    if (type.startsWith('Pair')) {
      fields.push(...closingPattern());
      if (!keyed) maybe(0.2, 'context2', guard);
      maybe(0.7, 'continue2', flow);
      set('desc2', pick(['closed %1', 'closed $1 %2', text()]));
      set('action2', keyed ? `write - %u ${tag}b %1 $1; create C_%1 7` : actionList(`${tag}b`, []));
    }
    set('action', actions('a'));
    if (type === 'Pair') maybe(0.7, 'window', window);
    else if (type !== 'Single' && type !== 'Calendar') set('window', window());
    if (type.includes('Threshold')) set('thresh', between(1, 3));
    if (type === 'SingleWithThreshold') maybe(0.5, 'action2', () => actions('b'));
    if (type === 'SingleWith2Thresholds') {
      set('desc2', pick(['calm $1', text()]));
      set('action2', actions('b'));
      set('window2', window());
      set('thresh2', between(0, 2));
    }
    if (type === 'EventGroup') {
      for (let i = 1; i <= patterns; i++) {
        maybe(0.4, `thresh${i === 1 ? '' : i}`, () => between(1, 3));
        maybe(0.3, `count${i === 1 ? '' : i}`, () => actions(`c${i}`));
      }
      for (const keyword of ['init', 'slide', 'end']) maybe(0.35, keyword, () => actions(keyword));
      maybe(0.3, 'multact', () => pick(['yes', 'no']));
      if (chance(0.2)) {
        set('egptype', pick(['RegExp', 'SubStr', 'NRegExp']));
        set('egpattern', pick(['1 1', '1 2', '2 1']));
        maybe(0.3, 'egtoken', () => pick(['2', '$3']));
      }
    }
    return fields;
  }

  function written(fields) {
    if (!odd) return fields.map(([keyword, value]) => `${keyword}=${value}\n`).join('');
    // A faulty rule is skipped, and takes no number.
    if (chance(0.03)) fields.splice(between(0, fields.length - 1), 1);
    if (chance(0.02))
      fields.push(
        pick([
          ['colour', 'red'],
          ['window', 'soon'],
          ['thresh', '0'],
          ['rem', 'a remark'],
        ]),
      );
    if (chance(0.1)) fields.reverse();
    const line = ([keyword, value]) => {
      const spelling = /^p?type/.test(keyword) && chance(0.2) ? value.toLowerCase() : value;
      return chance(0.1) ? `  ${keyword} = ${spelling} \n` : `${keyword}=${spelling}\n`;
    };
    return fields.map(line).join('');
  }

  const files = several(fileCount, fileCount, (file) => {
    const count = between(1, fileCount === 1 ? 7 : 4);
    const labelAfter = between(0, count - 1);
    const parts = several(count, count, (i) => {
      const source = written(rule(file, i <= labelAfter ? 'MIDDLE' : 'END'));
      return i === labelAfter ? `${source}\nlabel=MIDDLE\n` : source;
    });
    if (file > 0) parts.unshift(`type=Options\njoincfset=set${file}\nprocallin=${pick(['yes', 'no'])}\n`);
    return { name: `rules${file}.sec`, text: [...parts, 'label=END\n'].join(odd ? pick(['\n', '# note\n']) : '\n') };
  });

  let time = START;
  const log = several(lines, lines, (i) => {
    time += i === lines - 1 ? 70 : pick([0, 0, 0, 1, 1, 2, 3, 5, 11]);
    const user = pick(odd && chance(0.15) ? ODD_USERS : USERS);
    const stamp = new Date(time * 1000).toISOString().slice(0, 19);
    return `${stamp} app: ${pick(VERBS)} ${user} ${pick(HOSTS)}${chance(0.8) ? ` ${between(0, 9)}` : ''}`;
  });
  return { files, log };
}

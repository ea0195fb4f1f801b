import { rule, THREE_FAILURES } from '../local/rules.js';

/** THREE_FAILURES for all but the list `trusted`, and a pair that only one of that list can close. */
export const UNLESS_TRUSTED =
  THREE_FAILURES.replace('fail (\\w+)', 'fail (\\S+)\nwhere=!inList(_1, "trusted")') +
  rule({
    type: 'Pair',
    pattern: 'open (\\w+)',
    desc: '$1',
    action: 'none',
    ptype2: 'RegExp',
    pattern2: 'shut $1 by (\\S+)',
    where2: 'inList(_1, "trusted")',
    desc2: 'shut by $1',
    action2: 'write - %s',
  });

import { join } from 'node:path';
import { runRuleTests } from '../../dist/runtime/rule-tests/index.js';
import { makeFolder } from '../support/secant.js';

export const THRESHOLD = `type=SingleWithThreshold
rem=id: guess
ptype=RegExp
pattern=fail (\\S+)
desc=guessing by $1
action=write - alert $1; create BAD_$1 30; assign %last $1; event noticed $1
action2=shellcmd unblock $1
window=60
thresh=2
`;

export const single = (pattern, action, more = '') =>
  `type=Single\nptype=RegExp\npattern=${pattern}\n${more}desc=d\naction=${action}\n\n`;

/** A file with one test. Its steps start on line 4. */
export const steps = (...list) => `tests:\n- name: t\n  steps:\n${list.map((step) => `  - ${step}\n`).join('')}`;

/** Runs `a.test.yaml` in this process, which is quicker than the command. Paths in `text` lack the folder. */
export async function runSuite(yaml, rules = THRESHOLD, files = {}) {
  const folder = makeFolder({ 'a.test.yaml': yaml, 'a.sec': rules, ...files });
  let text = '';
  const write = (more) => {
    text += more.replaceAll(`${folder}/`, '');
  };
  const passed = await runRuleTests([join(folder, 'a.test.yaml')], { settings: {}, modules: [], write });
  return { passed, text, folder };
}

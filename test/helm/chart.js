import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments } from 'yaml';
import { buildTool, findTool } from '../../scripts/chart-tools.js';

export const CHART = fileURLToPath(new URL('../../deploy/helm/secant', import.meta.url));

const paths = {};

/** For `skipIf`. The tools take minutes to build, so only CI builds them unasked. */
export function lacksTool(what, name) {
  paths[name] ??= process.env.CI === 'true' ? buildTool(name) : findTool(name);
  if (!paths[name]) process.stderr.write(`Left out: the tests of ${what} (run node scripts/chart-tools.js once).\n`);
  return !paths[name];
}

function run(name, args, input) {
  const { status, stdout, stderr } = spawnSync(paths[name], args, { input, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${name} ${args[0]} failed: ${stderr}${stdout}`);
  return stdout;
}

export const lint = (values, flags = []) =>
  run('helm', ['lint', '--strict', CHART, ...flags, '--values=-'], JSON.stringify(values));

/** The manifests of a release, with `one(kind, end of name)` and `pod(component)` to pick from them. */
export function render(values, flags = [], release = 'demo') {
  const args = ['template', release, CHART, '--namespace=ops', ...flags, '--values=-'];
  const text = run('helm', args, JSON.stringify(values));
  const documents = parseAllDocuments(text);
  for (const { errors } of documents) if (errors.length > 0) throw errors[0];
  const all = documents.map((document) => document.toJS());
  const one = (kind, ending = '') => all.find((each) => each.kind === kind && each.metadata.name.endsWith(ending));
  return { text, all, one, pod: (component) => one('Deployment', component).spec.template.spec };
}

/** The validator's report. */
export const validate = (text) => run('validate', [], text);

// The programs that test the Helm chart: the `helm` on the PATH, or else one built with Go, and the validator of
// manifests in test/helm/validate. Builds are cached; the first takes about three minutes on two cores.
//
//   node scripts/chart-tools.js    builds what is missing, and prints both paths
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const HELM_VERSION = 'v4.3.2';
const GO_MINOR = 26;
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'secant-chart-tools');
const SOURCE = fileURLToPath(new URL('../test/helm/validate', import.meta.url));
// These run for seconds, so a quick build matters more than quick code. With equal flags they share Go's cache.
const FLAGS = ['-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w'];

const sourceHash = createHash('sha256');
for (const name of ['main.go', 'go.mod']) sourceHash.update(fs.readFileSync(join(SOURCE, name)));

const TOOLS = {
  helm: { version: HELM_VERSION, target: `helm.sh/helm/v4/cmd/helm@${HELM_VERSION}` },
  validate: { version: sourceHash.digest('hex').slice(0, 12), target: '.' },
};

/** The tool's path, or undefined if it has still to be built. */
export function findTool(name) {
  if (name === 'helm' && spawnSync('helm', ['version']).status === 0) return 'helm';
  const path = join(CACHE, `${name}-${TOOLS[name].version}`);
  return fs.existsSync(path) ? path : undefined;
}

export function buildTool(name) {
  const found = findTool(name);
  if (found) return found;
  const minor = /go1\.(\d+)/.exec(spawnSync('go', ['version'], { encoding: 'utf8' }).stdout ?? '')?.[1];
  if (!(minor >= GO_MINOR)) throw new Error(`building ${name} needs Go 1.${GO_MINOR} or later on the PATH`);
  process.stderr.write(`Building ${name} into ${CACHE} (once)\n`);
  fs.mkdirSync(CACHE, { recursive: true });
  const draft = fs.mkdtempSync(join(CACHE, 'draft-'));
  try {
    const env = { ...process.env, CGO_ENABLED: '0', GOBIN: draft };
    const { status, stderr } = spawnSync('go', ['install', ...FLAGS, TOOLS[name].target], { cwd: SOURCE, env });
    if (status !== 0) throw new Error(`cannot build ${name}:\n${stderr}`);
    fs.renameSync(join(draft, name), join(CACHE, `${name}-${TOOLS[name].version}`));
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
  return findTool(name);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  try {
    for (const name of Object.keys(TOOLS)) console.log(buildTool(name));
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

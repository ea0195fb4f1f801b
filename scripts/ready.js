// Installs and builds whatever is missing or stale, so that each npm script works alone in a fresh clone.
// With --prepare it is npm's own step during `npm install` and `npm pack`.
import { spawnSync } from 'node:child_process';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  unlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command, args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * For `npm install -g GIT_URL`, npm builds a temporary clone with a second npm, which inherits -g. That one installs
 * no dependencies, and puts a link to the clone where the package is about to be unpacked. This takes the link away.
 * `bundleDependencies` in package.json makes the first npm wait with the dependencies until then.
 */
function unlinkTemporaryClone() {
  const { _PACOTE_NO_PREPARE_: fromGit, npm_config_global_prefix: prefix } = process.env;
  if (!fromGit || !prefix) return;
  const place = join(prefix, 'lib/node_modules', JSON.parse(readFileSync('package.json', 'utf8')).name);
  if (!existsSync(place) || !lstatSync(place).isSymbolicLink() || realpathSync(place) !== realpathSync('.')) return;
  unlinkSync(place);
  mkdirSync(place);
}

const preparing = process.argv.includes('--prepare');
if (preparing) unlinkTemporaryClone();

// While npm is installing, it has not written its note of what is installed yet.
const outdated = !preparing && changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json');
if (outdated || !existsSync('node_modules/typescript')) {
  const here = ['--global=false', '--location=project', '--dry-run=false'];
  run('npm', ['ci', ...here, '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund']);
}

const sources = readdirSync('src', { recursive: true }).map((name) => join('src', name));
const builtAt = changedAt('dist/.built');
if (
  [...sources, 'src', 'tsconfig.json', 'scripts/build.js', 'scripts/bundle.js'].some(
    (path) => changedAt(path) > builtAt,
  )
) {
  run(process.execPath, ['scripts/build.js']);
}

import { execFile, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, test } from 'vitest';
import { consume, createTopic, lacksKafka, produce, sharedBrokers, uniqueName } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
import { runSecant, writeFiles } from '../support/secant.js';

/** These wait for the registry, and for builds. */
const PATIENCE_MS = 900_000;
const QUIET = ['--prefer-offline', '--no-audit', '--no-fund'];
const DEMO = ['--conf=examples/demo/*.sec', '--clock=event'];
const REPLAY = ['--input=examples/demo/sample.log', '--notail'];

const CONSUMER = `import { type ActionRecord, Correlator, type Plugin, SecantError } from 'secant-correlator';
import { type Output, RejectedError } from 'secant-correlator';
import subnet from './subnet.js';

export const output: Output = {
  async write([first]) {
    throw new RejectedError('never', first);
  },
};
const plugins: Plugin[] = [subnet];
const text = 'type=Single\\nptype=Subnet\\npattern=10.0.0.0/8\\ndesc=d\\naction=write - $1';
const correlator = new Correlator({ rules: [{ name: 'a.sec', text }], plugins, settings: { evidence: 1 } });
const actions: ActionRecord[] = correlator.feed('from 10.1.2.3', { time: new Date() });
// The texts of a record are plain strings, so that a user's own test can make one.
export const madeUp: ActionRecord = {
  ...{ id: 'a', time: 'b', rule: 'c', operation: 'd', action: 'e', target: 'f', text: 'g', context: 'h', cause: {} },
  words: [['mail ', { value: 'root' }]],
  evidence: [{ line: 'i' }],
};
try {
  // @ts-expect-error: the types are not all \`any\`
  correlator.advance('now');
} catch (error) {
  console.log(actions[0]?.text, error instanceof SecantError && error.code);
}
`;

async function run(cwd, program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

function hasObstacle() {
  const probe = () => spawnSync('npm', ['view', 'yaml', 'version', '--fetch-retries=0', '--fetch-timeout=20000']);
  let reason = 'this is no git checkout';
  if (existsSync('.git')) reason = probe().status === 0 ? undefined : 'the npm registry does not answer';
  if (!reason) return false;
  if (process.env.CI === 'true') throw new Error(`cannot test the package: ${reason}`);
  process.stderr.write(`Left out: the tests of the package (${reason}).\n`);
  return true;
}

/** A repository with the files as they are now, committed or not. */
async function snapshot(folder) {
  const names = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const name of names.split('\0')) if (name && existsSync(name)) cpSync(name, join(folder, name));
  await run(folder, 'git', 'init', '-q');
  await run(folder, 'git', 'add', '.');
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid', '-c', 'commit.gpgsign=false'];
  await run(folder, 'git', ...author, 'commit', '-qm', 'Snapshot');
}

const leftOut = lacks('the package', 'git', 'npm') || hasObstacle();
const noKafka = lacksKafka('the installed package on Kafka');

describe.skipIf(leftOut).concurrent('the package', { timeout: PATIENCE_MS }, () => {
  let root;
  let alerts;
  let started;
  let packed;

  beforeAll(async () => {
    root = mkdtempSync(join(tmpdir(), 'secant-package-'));
    await snapshot(join(root, 'origin'));
    await run(root, 'git', 'clone', '-q', 'origin', 'clone');
    alerts = (await runSecant([...DEMO, ...REPLAY])).stdout;
    started = run(join(root, 'clone'), 'npm', 'start', '--silent');
    packed = started.then(() => run(join(root, 'clone'), 'npm', 'pack', '--json')).then((text) => JSON.parse(text)[0]);
    // A test that is not selected awaits neither.
    packed.catch(() => {});
  });

  afterAll(async () => {
    await packed?.catch(() => {});
    rmSync(root, { recursive: true, force: true });
  });

  test('npm start works as the only command in a fresh clone, and prints the alerts alone', async ({ expect }) => {
    expect(await started).toBe(alerts);
    expect(alerts).toContain('203.0.113.9 then logged in as deploy');
    expect(await run(join(root, 'clone'), 'git', 'status', '--porcelain')).toBe('');
  });

  test.for([
    ['a git URL', 'globally'],
    ['a git URL', 'locally'],
    ['npm pack', 'globally'],
    ['npm pack', 'locally'],
  ])('installed from %s, %s, it runs a file, plugins and a topic', async ([from, how], { expect }) => {
    const home = join(root, `${from} ${how}`);
    const global = how === 'globally';
    writeFiles(home, { 'package.json': '{ "type": "module" }' });
    if (global) mkdirSync(join(home, 'lib'));
    const spec = from === 'npm pack' ? join(root, 'clone', (await packed).filename) : `git+file://${root}/origin`;
    await run(home, 'npm', 'install', ...QUIET, ...(global ? ['--global', `--prefix=${home}`] : []), spec);

    const installed = join(home, global ? 'lib' : '', 'node_modules/secant-correlator');
    const secant = (...args) => run(installed, join(home, global ? 'bin' : 'node_modules/.bin', 'secant'), ...args);
    expect(readdirSync(installed).filter((name) => ['src', 'test', 'scripts'].includes(name))).toEqual([]);
    expect(await secant(...DEMO, ...REPLAY)).toBe(alerts);
    expect(await secant('test', 'examples/plugins')).toContain('2 tests passed');

    if (!global) {
      writeFiles(home, { 'main.ts': CONSUMER, 'subnet.ts': readFileSync('examples/plugins/subnet.ts') });
      const options = [
        '--strict',
        '--module',
        'nodenext',
        '--types',
        'node',
        '--typeRoots',
        resolve('node_modules/@types'),
      ];
      await run(home, process.execPath, resolve('node_modules/typescript/bin/tsc'), ...options, 'main.ts');
      expect(await run(home, process.execPath, 'main.js')).toBe('10.1.2.3 usage\n');
    }

    if (noKafka) return;
    const [brokers, app] = [await sharedBrokers(), uniqueName('package')];
    await createTopic(brokers, `${app}.in`);
    await produce(brokers, `${app}.in`, readFileSync('examples/demo/sample.log'));
    const kafka = [`--brokers=${brokers}`, `--app-id=${app}`, `--topic=${app}.in`, '--partitions=1'];
    await secant('stream', ...DEMO, ...kafka, '--from-beginning', '--until-end');
    const records = await consume(brokers, `${app}.actions`);
    expect(records.map(({ value }) => `${JSON.parse(value).text}\n`).join('')).toBe(alerts);
  });
});

import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { settingsOfAllCommands } from '../../src/cli/commands.js';
import { readSettings, resourceArguments } from '../../src/cli/read-settings.js';
import { runSettings } from '../../src/runtime/local/settings.js';
import { makeFolder } from '../support/secant.js';

const read = (args, variables = {}) => readSettings(runSettings, args, variables, settingsOfAllCommands);
const settingsOf = async (args, variables) => (await read(args, variables)).settings;
const withYaml = (text) => `--config=${join(makeFolder({ 'secant.yaml': text }), 'secant.yaml')}`;

describe('flags', () => {
  test.each([
    ['--conf=a', { conf: ['a'] }],
    ['-conf=a -conf b --conf c +conf=d', { conf: ['a', 'b', 'c', 'd'] }],
    ['--CONF=a --Input=b', { conf: ['a'], input: ['b'] }],
    ['-con a --co=b', { conf: ['a', 'b'] }],
    ['--input=-=FIREWALL --input -', { input: ['-=FIREWALL', '-'] }],
    ['--notail', { tail: false }],
    ['-no-tail', { tail: false }],
    ['--nota --froms', { tail: false, fromstart: true }],
    ['--notail --tail', { tail: true }],
    ['--nochildterm --norwfifo --nokeepopen', { childterm: false, rwfifo: false, keepopen: false }],
    ['--input_timeout=5 --timeout_script x', { inputTimeout: 5, timeoutScript: 'x' }],
    ['--reopen_t=3 --poll=.5 --check_timeout=+2', { reopenTimeout: 3, pollTimeout: 0.5, checkTimeout: 2 }],
    ['--socket_timeout=7 --debug 4 --debug 2', { socketTimeout: 7, debug: 2 }],
    ['--dump=d --dumpfj --lo=l', { dump: 'd', dumpfjson: true, log: 'l' }],
    ['--clock=EVENT --watch=true --progress=no', { clock: 'event', watch: true, progress: false }],
  ])('%s', async (line, expected) => {
    expect(await settingsOf(line.split(' '))).toMatchObject(expected);
  });

  test.each([
    ['--cnof=a', 'unknown flag --cnof; did you mean --conf?'],
    ['--state=a', 'unknown flag --state; did you mean --state-dir?'],
    ['--frobnicate', 'unknown flag --frobnicate; see --help'],
    ['--dum=x', '--dum could be any of --dump, --dumpfjson, --dumpfts'],
    ['--conf', '--conf needs a value'],
    ['--conf=', '--conf needs a value'],
    ['--notail=1', '--notail takes no value'],
    ['--debug=9', '--debug needs a whole number from 1 to 6, not "9"'],
    ['--bufsize=1.5', '--bufsize needs a whole number of at least 0, not "1.5"'],
    ['--clock=sun', '--clock needs one of wall, event, not "sun"'],
  ])('%s is refused', async (arg, message) => {
    await expect(read([arg])).rejects.toMatchObject({ code: 'usage', message });
  });

  test.each(['-?', '-h', '--help'])('%s asks for help', async (arg) => {
    expect((await read([arg])).wants).toBe('help');
  });

  test('what follows -- is an operand', async () => {
    expect((await read(['a', '--notail', '--', '--tail'])).operands).toEqual(['a', '--tail']);
  });

  test('each line of the resource file is one argument', () => {
    const folder = makeFolder({ rc: '\ufeff# note\r\n--conf\r\n  my rules.sec\r\n\r\n  # more\r\n--input=-' });
    expect(resourceArguments({ SECRC: join(folder, 'rc') })).toEqual(['--conf', 'my rules.sec', '--input=-']);
  });
});

describe('variables and the YAML file', () => {
  test('a flag beats a variable, which beats the file', async () => {
    const config = withYaml('debug: 1\nbufsize: 1\nyear: 2001\nconf: [a, b]\n');
    const { settings, given } = await read([config, '--debug=3'], { SECANT_DEBUG: '2', SECANT_BUFSIZE: '2' });
    expect(settings).toMatchObject({ debug: 3, bufsize: 2, year: 2001, conf: ['a', 'b'], tail: true });
    expect([...given].sort()).toEqual(['bufsize', 'conf', 'debug', 'year']);
  });

  test('a list is a JSON array, or has one item a line', async () => {
    const variables = { SECANT_CONF: '["a,b", "c"]', SECANT_INPUT: '[ab].log\nc', SECANT_TAIL: 'false' };
    expect(await settingsOf([], variables)).toMatchObject({
      conf: ['a,b', 'c'],
      input: ['[ab].log', 'c'],
      tail: false,
    });
  });

  test("Kubernetes' variables for a Service named secant do no harm", async () => {
    const names = 'SERVICE_HOST SERVICE_PORT SERVICE_PORT_HTTP PORT PORT_9464_TCP PORT_9464_TCP_ADDR'.split(' ');
    const { warnings, given } = await read(
      [],
      Object.fromEntries(names.map((name) => [`SECANT_${name}`, 'tcp://x:1'])),
    );
    expect([warnings, given.size]).toEqual([[], 0]);
  });

  test('a misspelt variable gets a warning, and a bad value an error', async () => {
    expect((await read([], { SECANT_STATEDIR: 'x' })).warnings).toEqual([
      'SECANT_STATEDIR is no setting; did you mean SECANT_STATE_DIR?',
    ]);
    await expect(read([], { SECANT_TAIL: 'maybe' })).rejects.toThrow('SECANT_TAIL needs true or false');
  });

  test('YAML text stays as it was written, under either spelling of its key', async () => {
    const config = withYaml('umask: 027\nstate-dir: 1e3\ninputTimeout: 4\nlog:\nconf: one.sec\n');
    expect(await settingsOf([config])).toMatchObject({
      umask: '027',
      stateDir: '1e3',
      inputTimeout: 4,
      conf: ['one.sec'],
    });
  });

  test('a file may hold the keys of another command', async () => {
    expect(await settingsOf([withYaml('brokers: [a]\nyear: 2001\n')])).toMatchObject({ year: 2001 });
  });

  test.each([
    ['year: 2001\nstatDir: x\n', 'secant.yaml:2: unknown key statDir; did you mean stateDir?'],
    ['debug: loud\n', 'secant.yaml:1: debug needs a whole number'],
    ['\nlog: [a, b]\n', 'secant.yaml:2: log needs a single value'],
    ['- a\n', 'secant.yaml:1: expected lines of the form'],
    ['year: 2001\nyear: 2002\n', 'secant.yaml:2: Map keys must be unique'],
  ])('%j is refused with its line', async (text, message) => {
    await expect(read([withYaml(text)])).rejects.toThrow(message);
  });
});

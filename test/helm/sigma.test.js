import { describe, expect, onTestFinished, test } from 'vitest';
import { consume, createTopic, freePorts, lacksKafka, produce, sharedBrokers, uniqueName } from '../support/kafka.js';
import { lacks } from '../support/needs.js';
import { makeFolder, until } from '../support/secant.js';
import { lacksHelm, render } from './chart.js';
import { Container } from './container.js';
import { LEAST, ONLY_SIGMA, WHOAMI } from './values.js';

const WHAT = "the chart's Sigma rules";
const using = (sigma) => render({ ...ONLY_SIGMA, sigma });
const sigmaFlags = ({ args }) => args.filter((arg) => /^--(?:sigma|conf)/.test(arg));
const named = (name, level = 'high') => WHOAMI.replaceAll(/Who am I|(?<=name: )whoami/g, name).replace('high', level);

/** Runs a pod's init containers, and starts its first container on the same volumes. */
async function start({ initContainers = [], containers: [spec], volumes }, objects, root = makeFolder()) {
  for (const each of initContainers) {
    const init = new Container(each, volumes, objects, { root });
    expect(await init.exited, init.stderr).toBe(0);
  }
  const container = new Container(spec, volumes, objects, { root });
  onTestFinished(() => container.kill());
  return container;
}

describe.skipIf(lacksHelm(WHAT))('Sigma rules in the chart', () => {
  test('stream, deliver and the check get the same flags and the same rule set', () => {
    const { pod, one } = render(ONLY_SIGMA);
    const pods = [pod('stream'), pod('deliver'), one('Job').spec.template.spec];
    for (const container of pods.flatMap(({ containers }) => containers)) {
      expect(sigmaFlags(container)).toEqual([
        '--sigma=/etc/secant/sigma-set/windows',
        '--sigma=/etc/secant/sigma-set/linux/sshd.yml',
        '--sigma=/etc/secant/sigma',
        '--sigma-exclude=noisy',
        '--sigma-level=medium',
        '--sigma-output=pager',
        '--sigma-pipeline=winlogbeat',
        '--sigma-pipeline=/etc/secant/sigma-set/pipelines/site.yml',
        '--sigma-pipeline=/etc/secant/sigma-pipelines/admins.yml',
        '--sigma-status=stable',
        '--sigma-status=test',
        '--sigma-tag=attack.*',
      ]);
    }
    for (const { initContainers } of pods) expect(initContainers).toMatchObject([{ image: 'example.org/rules:1' }]);
  });

  test('a volume is mounted read-only in all three, with no init container', () => {
    const volume = { persistentVolumeClaim: { claimName: 'sigma' } };
    const { pod, one } = render({ ...LEAST, deliver: { enabled: true }, sigma: { volume } });
    for (const { containers, volumes, initContainers } of [
      pod('stream'),
      pod('deliver'),
      one('Job').spec.template.spec,
    ]) {
      expect([initContainers, volumes]).toEqual([
        undefined,
        expect.arrayContaining([{ name: 'sigma-set', ...volume }]),
      ]);
      expect(containers[0].volumeMounts).toContainEqual({
        name: 'sigma-set',
        mountPath: '/etc/secant/sigma-set',
        readOnly: true,
      });
      expect(sigmaFlags(containers[0])).toEqual(['--conf=/etc/secant/rules/*', '--sigma=/etc/secant/sigma-set']);
    }
  });

  test('new or edited files restart no pod, and a new image does', () => {
    const stream = (changes) => using({ ...ONLY_SIGMA.sigma, ...changes }).pod('stream');
    const edits = { files: { 'other.yaml': named('other') }, pipelineFiles: { 'admins.yml': 'name: none' } };
    expect(stream(edits)).toEqual(stream({}));
    expect(stream({ image: { reference: 'example.org/rules:2' } })).not.toEqual(stream({}));
  });

  test('the values of an earlier chart, which have no sigma, still render', () => {
    expect(render({ ...LEAST, sigma: null }).pod('stream')).toEqual(render(LEAST).pod('stream'));
  });

  test.each([
    [{ files: { 'a.yml': 'x' }, existingConfigMap: 'mine' }, 'only one of sigma.files and sigma.existingConfigMap'],
    [{ image: { reference: 'a' }, volume: { nfs: {} } }, 'only one of sigma.image.reference and sigma.volume'],
    [{ pipelines: ['winlogbeat'] }, 'the values under sigma need rules'],
    [{ existingConfigMap: 'mine', pipelines: ['mine.yml'] }, 'mine.yml, under sigma, is a path within sigma.image'],
    [{ files: { whoami: 'x' } }, 'whoami'],
    [{ existingConfigMap: 'mine', level: 'severe' }, 'level'],
    [{ files: { 'a.yml': '#\n'.repeat(530_000) } }, 'use sigma.image or sigma.volume'],
  ])('values that cannot work are refused with the cause (%#)', (sigma, message) => {
    expect(() => using(sigma)).toThrow(message);
  });

  describe.skipIf(lacks(WHAT, 'tini'))('as processes', () => {
    // A local process sees this machine's files as its image.
    const imageOf = (files) => ({ reference: 'example.org/rules:1', folder: makeFolder(files) });

    test.each([
      ['passes a sound rule set', {}, 0, ''],
      ['stops a faulty rule in the image', { 'a/bad.yml': named('bad').replace('endswith', 'odd') }, 1, 'a/bad.yml:7'],
    ])('the check %s', async (_, files, status, complaint) => {
      const image = imageOf({ 'a/good.yml': named('good'), ...files });
      const { one, all } = using({ image, files: { 'w.yml': WHOAMI }, pipelines: ['winlogbeat'] });
      const hooks = all.filter(({ metadata }) => metadata.annotations?.['helm.sh/hook']);
      const { containers, ...job } = one('Job').spec.template.spec;
      for (const container of containers) {
        const check = await start({ ...job, containers: [container] }, hooks);
        expect([await check.exited, check.stdout + check.stderr]).toEqual([status, expect.stringContaining(complaint)]);
      }
    });

    test.skipIf(lacksKafka(WHAT))('selected rules from an image and from values are raised and delivered', async () => {
      const [brokers, [port]] = await Promise.all([sharedBrokers(), freePorts(1)]);
      const appId = uniqueName('sigma');
      const winlog = { channel: 'Microsoft-Windows-Sysmon/Operational', event_data: { Image: 'C:\\whoami.exe' } };
      await produce(brokers, await createTopic(brokers, appId), [JSON.stringify({ event: { code: '1' }, winlog })]);
      const image = imageOf({ 'a/b/big.yml': named('big'), 'a/low.yml': named('low', 'low'), 'c.yml': named('c') });
      const { pod, all } = render({
        appId,
        port,
        kafka: { brokers },
        input: { topics: [appId], format: 'json', fromBeginning: true },
        sigma: { image, paths: ['a'], files: { 'w.yml': WHOAMI }, pipelines: ['winlogbeat'], level: 'high' },
        stream: { partitions: 1, settings: { untilEnd: true } },
        deliver: { enabled: true },
      });
      const stream = await start(pod('stream'), all);
      expect(await stream.exited, stream.stderr).toBe(0);
      const records = (await consume(brokers, `${appId}.actions`)).map(({ value }) => JSON.parse(value).rule);
      expect(records.sort()).toEqual(['big', 'whoami']);
      const deliver = await start(pod('deliver'), all);
      await until(
        () => deliver.stdout.match(/The tests/g)?.length === 2,
        () => deliver.stderr,
      );
    });
  });
});

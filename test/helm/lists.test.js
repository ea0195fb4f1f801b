import { describe, expect, test } from 'vitest';
import { lacks } from '../support/needs.js';
import { lacksHelm, lint, render } from './chart.js';
import { startPod } from './pod.js';
import { LEAST } from './values.js';

const FILES = { 'trusted.txt': '10.0.0.0/8\n', 'teams.csv': '\ufeffservice,team\napi,web\n' };
const values = (lists) => ({ ...LEAST, deliver: { enabled: true }, lists });
const listsMapOf = ({ volumes }) => volumes.find(({ name }) => name === 'lists').configMap.name;

describe.skipIf(lacksHelm("the chart's lists"))("the chart's lists", () => {
  test.each([
    [{ files: FILES }, 'demo-secant-lists', 'demo-secant-check-lists'],
    [{ existingConfigMap: 'feeds', keys: Object.keys(FILES) }, 'feeds', 'feeds'],
  ])('reach stream, deliver and the check from %j', (lists, mounted, checked) => {
    expect(lint(values(lists))).toContain('0 chart(s) failed');
    const { one, pod } = render(values(lists));
    const pods = [pod('stream'), pod('deliver'), one('Job').spec.template.spec];
    expect(pods.map(listsMapOf)).toEqual([mounted, mounted, checked]);
    for (const { args, volumeMounts } of pods.flatMap(({ containers }) => containers)) {
      expect(args.filter((arg) => arg.startsWith('--list'))).toEqual([
        '--list=teams=/etc/secant/lists/teams.csv',
        '--list=trusted=/etc/secant/lists/trusted.txt',
      ]);
      expect(volumeMounts).toContainEqual({ name: 'lists', mountPath: '/etc/secant/lists', readOnly: true });
    }
  });

  test('are edited with no restart', () => {
    const [before, after] = ['ann\n', 'bob\n'].map((text) => render(values({ files: { 'users.txt': text } })));
    expect(after.one('ConfigMap', 'secant-lists').data).toEqual({ 'users.txt': 'bob\n' });
    expect(after.one('Deployment', 'stream')).toEqual(before.one('Deployment', 'stream'));
  });

  test('may be absent from the values, as in those of an earlier release', () => {
    expect(render(values(null)).pod('stream')).toEqual(render(values({})).pod('stream'));
  });

  test.each([
    [{ files: FILES, existingConfigMap: 'feeds' }, 'only one of'],
    [{ existingConfigMap: 'feeds' }, 'go together'],
    [{ files: { 'a.txt': 'a\n'.repeat(600_000) } }, 'lists.files hold 1200000 bytes'],
  ])('are refused if they cannot be mounted (%#)', (lists, message) => {
    expect(() => render(values(lists))).toThrow(message);
  });

  test.skipIf(lacks("the chart's check", 'tini'))('fail the check before an upgrade if one is faulty', async () => {
    const check = async (files) => {
      const { one, all } = render(values({ files }));
      const hooks = all.filter(({ metadata }) => metadata.annotations?.['helm.sh/hook']);
      const pod = startPod(one('Job').spec.template.spec, hooks);
      return [await pod.exited, pod.stdout];
    };
    expect(await check(FILES)).toEqual([0, expect.stringContaining('no problems')]);
    expect(await check({ 'a.txt': '10.0.0.0/33\n' })).toEqual([1, expect.stringContaining('lists/a.txt:1: ')]);
  });
});

import { once } from 'node:events';
import { renameSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { absence, single, threshold } from '../stages/rules.js';
import { createTopic, eventually, lacksKafka, produce, withAdmin } from '../support/kafka.js';
import { writeFiles } from '../support/secant.js';
import { makeApp, stamped } from './app.js';

const HOSTS = Array.from({ length: 30 }, (_, i) => `host${i}`);
const FAILURES = HOSTS.map((host) => `fail ${host}`);
const ALERTS = HOSTS.map((host) => `many from ${host}`).sort();
const RUNNING = 'secant_partitions{stage="correlate",state="running"';

/** Lays out and updates a folder as the kubelet does a ConfigMap. */
function publish(folder, name, version, rules) {
  writeFiles(folder, { [`${name}/..${version}/rules.sec`]: rules });
  symlinkSync(`..${version}`, join(folder, name, '..data_tmp'));
  renameSync(join(folder, name, '..data_tmp'), join(folder, name, '..data'));
  if (version === 1) symlinkSync('..data/rules.sec', join(folder, name, 'rules.sec'));
}

describe.skipIf(lacksKafka('a live secant stream'))('a live secant stream', () => {
  it('fires an absence alert on an idle topic, logs JSON, counts, and carries the trace', async () => {
    const app = await makeApp(absence(1), { inputs: 3 });
    const collector = createServer((request, response) => request.resume().on('end', () => response.end()));
    await once(collector.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => collector.close());
    const pod = await app.start([], { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${collector.address().port}` });
    const trace = '4bf92f3577b34da6a3ce929d0e0e4736';
    await app.send(['down eth0'], 1, { headers: { traceparent: `00-${trace}-00f067aa0ba902b7-01` } });
    expect(await app.alerts(1)).toEqual(['eth0 stayed down']);
    expect((await app.records())[0].headers.traceparent).toContain(trace);
    expect(await pod.metric('secant_rule_matches_total')).toBe(1);
    expect(await pod.metric('secant_events_total')).toBe(1);
    expect(await pod.metric(RUNNING)).toBe(4);
    expect((await pod.get('/healthz')).ok).toBe(true);
    const { status, stderr } = await pod.stop();
    expect(status).toBe(0);
    const logged = stderr.trimEnd().split('\n');
    expect(logged.map((line) => JSON.parse(line).message)).toContain('stopping on SIGTERM');
  });

  it('goes past an empty partition on the event clock, and picks up new partitions and topics', async () => {
    const app = await makeApp(threshold(3), { flags: ['--clock=event', '--grace=0.3', '--discovery-interval=0.2'] });
    const pod = await app.start([`--topic-pattern=${app.topic}.*`]);
    await app.send([stamped(0, 'fail a')]);
    await pod.reaches('secant_state_operations', 1);
    const topicPartitions = [{ topic: app.topic, count: 3 }];
    await withAdmin(app.brokers, (admin) => admin.createPartitions({ topicPartitions }));
    await app.send([stamped(1, 'fail a')], 2);
    await produce(app.brokers, await createTopic(app.brokers, `${app.topic}-more`), [stamped(2, 'fail a')]);
    expect(await app.alerts(1)).toEqual(['many from a']);
  });

  it('names the input that it has long been waiting for', async () => {
    const app = await makeApp(threshold(), { flags: ['--clock=event', '--grace=3600', '--stall-timeout=1'] });
    const pod = await app.start();
    await app.send([stamped(0, 'fail a')]);
    expect(await pod.waitFor(`the time of ${app.topic}/1 to move on`, 'stderr')).toBe(true);
  });

  it('keeps the tasks that stay through a rebalance, and hands over on SIGTERM or a kill', async () => {
    const app = await makeApp(threshold(3, 3600), { flags: ['--kafka-session-timeout=4'] });
    const first = await app.start();
    await app.send(FAILURES, 0);
    await first.reaches('secant_state_operations', HOSTS.length);
    const second = await app.start();
    await second.reaches(RUNNING, 2);
    expect(await first.metric('secant_restore_duration_seconds_count')).toBe(4);
    await app.send(FAILURES, 1);
    expect((await first.stop()).status).toBe(0);
    await second.reaches(RUNNING, 4);
    await app.start();
    await second.stop('SIGKILL');
    await app.send(FAILURES, 0);
    expect(await app.alerts(HOSTS.length)).toEqual(ALERTS);
  });

  it('keeps its state when the group drops it and nobody else takes its tasks, and restores when somebody did', async () => {
    const app = await makeApp(threshold(3, 3600), { flags: ['--kafka-session-timeout=2'] });
    const pod = await app.start();
    const restores = () => pod.metric('secant_restore_duration_seconds_count');
    const members = () =>
      withAdmin(app.brokers, async (admin) => (await admin.describeGroups([app.id])).groups[0].members);
    const freeze = async () => {
      pod.child.kill('SIGSTOP');
      await eventually(async () => (await members()).length === 0);
    };
    await app.send(FAILURES, 0);
    await pod.reaches('secant_state_operations', HOSTS.length);
    await freeze();
    pod.child.kill('SIGCONT');
    await pod.waitFor('the group went on without this process', 'stderr');
    await app.send(['fail x', 'fail x', 'fail x'], 1);
    await app.alerts(1);
    expect(await restores()).toBe(4);

    await freeze();
    await app.send(FAILURES, 1);
    await app.run();
    await app.send(FAILURES, 0);
    pod.child.kill('SIGCONT');
    expect(await app.alerts(HOSTS.length + 1)).toEqual([...ALERTS, 'many from x']);
    expect(await restores()).toBe(8);
    expect(await pod.metric('secant_data_losses_total')).toBe(0);
  });

  it('reloads a ConfigMap once every process has it, keeps state, and survives a faulty edit', async () => {
    const app = await makeApp('');
    const before = threshold(3, 3600);
    // The new rule reads the old one's operations, so they must all move to one partition.
    const after = `${single('forgive (\\S+)', 'reset +1 many from $1; add FORGIVEN $1; write - forgave $1')}\n${before}`;
    const pods = [];
    for (const name of ['a', 'b']) {
      publish(app.folder, name, 1, before);
      pods.push(await app.start([`--conf=${name}/*.sec`]));
    }
    await app.send(FAILURES);

    publish(app.folder, 'a', 2, after.replace('thresh=3', 'thresh=three'));
    await pods[0].reaches('secant_last_reload_successful', 0);
    expect(pods[0].stderr).toContain('keeping the old rules');
    publish(app.folder, 'a', 3, after);
    await pods[0].waitFor('once the other processes have them too', 'stderr');
    expect(await pods[0].metric('secant_last_reload_successful')).toBe(1);
    expect(await pods[0].metric('secant_rules_loaded')).toBe(1);
    await app.send(FAILURES, 1);

    publish(app.folder, 'b', 2, after);
    pods[1].child.kill('SIGHUP');
    await Promise.all(pods.map((pod) => pod.reaches('secant_rules_loaded', 2)));
    await eventually(async () => {
      const held = await Promise.all(pods.map((pod) => pod.metric('secant_state_operations')));
      return held.includes(HOSTS.length);
    });
    await app.send(['forgive host0', ...FAILURES]);
    expect(await app.alerts(HOSTS.length)).toEqual(['forgave host0', ...ALERTS.slice(1)]);
  });
});

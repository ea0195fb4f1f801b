import { consume, createTopic, eventually, produce, sharedBrokers, uniqueName } from '../support/kafka.js';
import { makeFolder, runSecant, startSecant } from '../support/secant.js';

/** A line whose time is that many seconds after 07:00 on 10 December 2024. */
export const stamped = (seconds, text) => `${new Date(Date.UTC(2024, 11, 10, 7, 0, seconds)).toISOString()} ${text}`;

/** One application on the shared broker, with its input topic and a folder for its rules. */
export async function makeApp(rules, { inputs = 2, flags = [], files = {}, config } = {}) {
  const brokers = await sharedBrokers();
  const id = uniqueName('app');
  const topic = await createTopic(brokers, `${id}-logs`, { partitions: inputs, config });
  const folder = makeFolder({ 'rules.sec': rules, ...files });
  const argsOf = (more) => {
    const given = [...flags, ...more];
    const unless = (start, flag) => (given.some((word) => word.startsWith(start)) ? [] : [flag]);
    const defaults = [...unless('--conf', '--conf=rules.sec'), ...unless('--topic', `--topic=${topic}`)];
    return ['stream', `--brokers=${brokers}`, `--app-id=${id}`, ...defaults, ...given];
  };
  const records = async (suffix = 'actions') => {
    const all = await consume(brokers, `${id}.${suffix}`);
    return all.map((record) => ({ ...JSON.parse(record.value), headers: record.headers }));
  };
  const texts = async () => (await records()).map(({ text }) => text).sort();

  return {
    brokers,
    id,
    topic,
    folder,
    argsOf,
    records,
    texts,
    send: (lines, partition = 0, options = {}) => produce(brokers, topic, lines, { partition, ...options }),
    deadLetters: () => consume(brokers, `${id}.dead-letters`),
    /** Waits for that many action records, and gives their texts. */
    alerts: (count) =>
      eventually(async () => {
        const found = await texts();
        return found.length >= count && found;
      }, `${count} action records`),
    attempt: (...more) => runSecant(argsOf(['--until-end', ...more]), { cwd: folder }),
    /** Runs to the end of the input, which it reads from the beginning. */
    async run(...more) {
      const result = await this.attempt('--from-beginning', ...more);
      if (result.status !== 0) throw new Error(`status ${result.status}: ${result.stderr}`);
      return result;
    },
    /** Starts a process, and waits until it is ready. */
    async start(more = [], env = {}, program = undefined) {
      const pod = startSecant(argsOf(['--http=127.0.0.1:0', ...more]), { cwd: folder, env, program });
      const [url] = await pod.waitFor(/http:\/\/127\.0\.0\.1:\d+/, 'stderr');
      pod.get = (path) => fetch(url + path);
      /** The sum of the samples whose name and labels start so. */
      pod.metric = async (start) => {
        const lines = (await (await pod.get('/metrics')).text()).split('\n');
        return lines.filter((line) => line.startsWith(start)).reduce((sum, line) => sum + +line.split(' ').at(-1), 0);
      };
      pod.reaches = (start, value) =>
        eventually(async () => (await pod.metric(start)) === value, `${start} = ${value}\n${pod.stderr}`, 60_000);
      await eventually(async () => {
        if (pod.ended) throw new Error(pod.stderr);
        return (await pod.get('/readyz')).ok;
      }, 'readiness');
      return pod;
    },
  };
}

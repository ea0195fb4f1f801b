import type { BrokerConnection } from './broker-connection.js';
import { durableSettings } from './durability.js';
import { Code, check, refusedWith } from './faults.js';
import { APIS } from './requests.js';
import type { TopicConfig, TopicSpec } from './types.js';

export const BROKER_WAIT_MS = 20_000;

/** Creates a topic with those of its preferred settings that the brokers allow. False if it was there already. */
export async function createTopic(controller: BrokerConnection, spec: TopicSpec): Promise<boolean> {
  const create = (more: TopicConfig, dryRun: boolean) => ask(controller, spec, { ...more, ...spec.config }, dryRun);
  try {
    const preferred = { ...durableSettings(await create({}, true)), ...spec.preferred };
    if (await isAllowed(create(preferred, false))) return true;
    // Services word their refusals in many ways, and name one setting at most. So each is tried on its own.
    const allowed: Record<string, string> = {};
    for (const [key, value] of Object.entries(preferred)) {
      if (await isAllowed(create({ [key]: value }, true))) allowed[key] = value;
    }
    await create(allowed, false);
    return true;
  } catch (error) {
    if (refusedWith(error, Code.topicExists)) return false;
    throw error;
  }
}

async function isAllowed(creation: Promise<unknown>): Promise<boolean> {
  try {
    await creation;
    return true;
  } catch (error) {
    if (refusedWith(error, Code.invalidConfig, Code.invalidRequest, Code.policyViolation)) return false;
    throw error;
  }
}

/** Gives the topic's replicas and settings, as far as the broker tells them. */
async function ask(controller: BrokerConnection, spec: TopicSpec, config: TopicConfig, dryRun: boolean) {
  const { name, partitions, replicationFactor = -1 } = spec;
  const { errorCode, message, ...topic } = await controller.ask({
    api: APIS.createTopics,
    write(body) {
      body.structs([name], () => {
        body.string(name).int32(partitions).int16(replicationFactor);
        body.structs([], () => {}); // no replicas placed by hand
        body.structs(Object.entries(config), ([key, value]) => body.string(key).string(value));
      });
      body.int32(BROKER_WAIT_MS).int8(Number(dryRun));
    },
    read(answer, version) {
      const throttleMs = answer.int32();
      const readSetting = () => {
        const setting = [answer.string(), answer.string()] as const;
        answer.skip(3); // read-only, source, sensitive
        return setting;
      };
      const [result] = answer.structs(() => {
        answer.string();
        const outcome = { errorCode: answer.int16(), message: answer.string() };
        if (version < 5) return { ...outcome, replicas: replicationFactor, config };
        answer.skip(4); // partitions
        const replicas = Math.max(answer.int16(), replicationFactor);
        return { ...outcome, replicas, config: Object.fromEntries(answer.structs(readSetting)) };
      });
      if (!result) throw new RangeError('the answer names no topic');
      return { throttleMs, ...result };
    },
  });
  check(errorCode, undefined, message);
  return topic;
}

import { z } from 'zod';
import { defaultsOf } from '../../../base/settings.js';
import { toBytes } from '../../../base/text.js';
import {
  connectKafka,
  type KafkaClient,
  KafkaError,
  type KafkaSettings,
  kafkaSettings,
  needsRebuild,
  type Producer,
  partitionOfKey,
} from '../../../kafka/index.js';
import { throwAsOutage } from '../failure.js';
import { choice, flag, oneOrMore, seconds, secret, template } from '../fields.js';
import { type Delivery, type Output, type OutputContext, type OutputType, RejectedError } from '../output.js';

const tlsFiles = z.strictObject({
  ca: z.string().optional(),
  cert: z.string().optional(),
  key: z.string().optional(),
  serverName: z.string().optional(),
});

const schema = z
  .strictObject({
    topic: z.string().regex(/^[\w.-]{1,249}$/, 'expected a topic name'),
    key: template.prefault('%rule%|%operation%'),
    brokers: oneOrMore.transform((list) => list.flatMap((item) => item.split(/\s*,\s*/))).optional(),
    tls: z.union([flag, tlsFiles]).optional(),
    sasl: choice(['plain', 'scram-sha-256', 'scram-sha-512']).optional(),
    username: secret.optional(),
    password: secret.optional(),
    compression: choice(kafkaSettings.kafkaCompression.choices).default('none'),
    timeout: seconds(0.1).default(10),
  })
  .refine((given) => given.brokers || !(given.tls || given.sasl || given.username || given.password), {
    path: ['brokers'],
    error: 'is required with tls, sasl, username or password',
  });

type Settings = z.output<typeof schema>;

/** The command's own login is used for the command's own cluster only. */
function connectionOf(settings: Settings, own: KafkaSettings | undefined): KafkaSettings {
  const { brokers, tls } = settings;
  const tuning = { kafkaCompression: settings.compression, kafkaRetryTime: settings.timeout };
  if (!brokers) {
    if (!own?.brokers.length) throw new Error('it has no brokers');
    return { ...own, ...tuning };
  }
  const files = typeof tls === 'object' ? tls : {};
  return {
    ...defaultsOf(kafkaSettings),
    ...tuning,
    brokers,
    kafkaTls: Boolean(tls),
    kafkaTlsCa: files.ca,
    kafkaTlsCert: files.cert,
    kafkaTlsKey: files.key,
    kafkaTlsServerName: files.serverName,
    kafkaSasl: settings.sasl,
    kafkaUsername: settings.username?.(),
    kafkaPassword: settings.password?.(),
  };
}

class KafkaOutput implements Output {
  private client: KafkaClient | undefined;
  private producer: Producer | undefined;
  private partitions = 0;
  private closed = false;

  constructor(
    private readonly settings: Settings,
    private readonly context: OutputContext,
  ) {}

  async connect(): Promise<void> {
    const { topic } = this.settings;
    const client = await connectKafka(connectionOf(this.settings, this.context.kafka), this.context.log);
    this.client = client;
    if (this.closed) client.close();
    this.partitions = (await client.admin.ensureTopic({ name: topic, partitions: 1 })).partitions;
    this.producer = client.producer();
  }

  async write(batch: readonly Delivery[]): Promise<void> {
    const { client, producer, settings } = this;
    if (!client || !producer) throw new Error('the connection was closed');
    try {
      const outbox = client.outbox();
      for (const message of batch) {
        const key = settings.key.render(message);
        const { traceparent } = message;
        const headers = {
          id: toBytes(message.record.id),
          ...(traceparent ? { traceparent: toBytes(traceparent) } : {}),
        };
        outbox.add(settings.topic, partitionOfKey(key, this.partitions), { key, value: message.body, headers });
      }
      await producer.send(outbox);
    } catch (error) {
      if (error instanceof KafkaError && error.kind === 'too-large') throw new RejectedError(error.message);
      // A broker that will not take a record says so at once. One that is away takes the whole timeout.
      if (needsRebuild(error)) throwAsOutage(error);
      throw error;
    }
  }

  close(): void {
    this.closed = true;
    this.client?.close();
  }
}

export const kafkaOutput: OutputType<Settings> = {
  name: 'kafka',
  settings: schema,
  defaultTemplate: () => '%record%',
  outlivesReopen: true,
  lacks: (settings, { kafka }) => (settings.brokers || kafka?.brokers.length ? undefined : 'brokers'),
  create: (settings, context) => new KafkaOutput(settings, context),
};

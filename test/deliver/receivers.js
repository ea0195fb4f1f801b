// One real receiver for each type of output. `received` gives the ID and text of every message that it has had.
import { once } from 'node:events';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { freePort } from '../sink/support/daemon.js';
import { linesOf } from '../sink/support/performer.js';
import * as servers from '../sink/support/servers.js';
import { consume, createTopic, uniqueName } from '../support/kafka.js';

const template = '%id% %text%';

function parse(lines) {
  return lines.flatMap((line) => {
    const [, id, text] = /^([0-9a-f]{32}) (.*)/s.exec(line) ?? [];
    return id ? { id, text } : [];
  });
}

const readLines = (path) => parse(linesOf(path).map((line) => Buffer.from(line, 'latin1').toString()));

const syslog = (targetOf) => ({
  programs: ['rsyslogd', 'openssl'],
  async create(folder) {
    const server = await servers.rsyslog(folder);
    const config = { type: 'syslog', format: 'rfc5424', ...targetOf(server) };
    return { ...server, config, received: () => server.messages().map(({ id, text }) => ({ id, text })) };
  },
});

const sql = (create, programs) => ({
  programs,
  dropsRepeats: true,
  async create(folder) {
    const server = await create(folder);
    const received = () => server.query('SELECT id, text FROM secant_alerts ORDER BY time').catch(() => []);
    return { ...server, config: { type: 'sql', url: server.url }, received };
  },
});

/** `staysOpen`: a connection that is already open goes on working after `stop`. */
export const RECEIVERS = {
  file: {
    programs: [],
    staysOpen: true,
    create(folder) {
      const [up, down] = [`${folder}/up`, `${folder}/down`];
      mkdirSync(down);
      return {
        config: { type: 'file', path: `${up}/alerts.log`, createDirs: false, template },
        start: () => existsSync(down) && renameSync(down, up),
        stop: () => existsSync(up) && renameSync(up, down),
        received: () => readLines(`${up}/alerts.log`),
      };
    },
  },
  'syslog-udp': syslog(({ port }) => ({ target: `@127.0.0.1:${port}` })),
  'syslog-tcp': syslog(({ port }) => ({ target: `@@127.0.0.1:${port}` })),
  'syslog-tls': syslog(({ securePort, ca }) => ({ target: `@@127.0.0.1:${securePort}`, tls: { ca } })),
  program: {
    programs: [],
    create(folder) {
      const script = `cd ${folder}; [ -e up ] || exit 1; echo OK
        while IFS= read -r line; do [ -e up ] || exit 1; printf '%s\\n' "$line" >>got; echo OK; done`;
      return {
        config: { type: 'program', binary: ['sh', '-c', script], confirmMessages: true, template },
        start: () => writeFileSync(`${folder}/up`, ''),
        stop: () => rmSync(`${folder}/up`, { force: true }),
        received: () => readLines(`${folder}/got`),
      };
    },
  },
  postgres: sql(servers.postgres, [servers.POSTGRES_PROGRAM, 'openssl']),
  mariadb: sql(servers.mariadb, ['mariadbd', 'openssl']),
  webhook: {
    programs: [],
    async create() {
      const hook = await servers.webhook();
      const received = () =>
        hook.requests.map(({ headers, body }) => ({ id: headers['idempotency-key'], text: JSON.parse(body).text }));
      return { ...hook, config: { type: 'http', url: hook.url }, received };
    },
  },
  alertmanager: {
    programs: ['prometheus-alertmanager'],
    dropsRepeats: true,
    async create(folder) {
      const server = await servers.alertmanager(folder);
      // It forgets its alerts when it stops.
      const seen = new Map();
      async function received() {
        const alerts = await server.alerts().catch(() => []);
        for (const { annotations, startsAt } of alerts)
          seen.set(annotations.id, { text: annotations.summary, startsAt });
        const sorted = [...seen].sort(([, a], [, b]) => a.startsAt.localeCompare(b.startsAt));
        return sorted.map(([id, { text }]) => ({ id, text }));
      }
      const config = { type: 'http', format: 'alertmanager', url: server.url, labels: { id: '%id%' } };
      return { ...server, config, received };
    },
  },
  kafka: {
    programs: [],
    staysOpen: true,
    // The broker is shared, so what goes down is the address that the output starts from.
    async create(_, brokers) {
      const [host, brokerPort] = brokers.split(',')[0].split(':');
      const topic = await createTopic(brokers, uniqueName('alerts'), { partitions: 2 });
      const port = await freePort();
      const door = createServer((client) => {
        const broker = connect(Number(brokerPort), host).on('error', () => client.destroy());
        client
          .on('error', () => broker.destroy())
          .pipe(broker)
          .pipe(client);
      });
      return {
        config: { type: 'kafka', topic, key: 'of %operation%', brokers: `127.0.0.1:${port}`, timeout: 1 },
        start: async () => door.listening || once(door.listen(port, '127.0.0.1'), 'listening'),
        stop: () => void door.close(),
        async received() {
          const records = (await consume(brokers, topic)).map(({ key, value }) => ({ key, ...JSON.parse(value) }));
          return records
            .filter(({ key, operation }) => key === `of ${operation}`)
            .map(({ id, text }) => ({ id, text }));
        },
      };
    },
  },
  user: {
    programs: ['script', 'utmpdump', 'who'],
    async create(folder) {
      const session = await servers.terminal(folder);
      return {
        config: { type: 'user', users: 'oncall', utmp: session.utmp, template },
        start: () => session.logIn('oncall'),
        stop: session.logOut,
        close: session.close,
        received: () => parse(session.screen()),
      };
    },
  },
};

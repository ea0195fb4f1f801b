import { connect } from 'node:net';
import type { ConnectionOptions } from 'node:tls';

export interface Session {
  run(statement: string, values: string[]): Promise<unknown>;
  close(): Promise<void> | void;
}

export interface Login {
  readonly url: string;
  readonly tls: ConnectionOptions | undefined;
  readonly timeoutMs: number;
  onEnd(): void;
}

export interface Dialect {
  /** Loads the driver, so that a run with no such output never pays for it. */
  connect(login: Login): Promise<Session>;
  quote(name: string): string;
  /** The mark for the parameter of this number, from 1. */
  parameter(number: number): string;
  /** Ends an INSERT so that a row whose key is there already is left alone. */
  onRepeat(idColumn: string): string;
  readonly types: { readonly id: string; readonly time: string; readonly text: string };
  readonly tableOptions: string;
  /** The template that gives a time as this database reads it. */
  readonly time: string;
  /** The SQLSTATE of a missing table. */
  readonly noTable: string;
}

const postgres: Dialect = {
  async connect({ url, tls, timeoutMs, onEnd }) {
    const { default: pg } = await import('pg');
    const client = new pg.Client({
      connectionString: url,
      ...(tls ? { ssl: tls } : {}),
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs,
      keepAlive: true,
      application_name: 'secant',
    });
    client.on('error', onEnd).on('end', onEnd);
    await client.connect();
    return {
      run: (statement, values) => client.query(statement, values),
      close() {
        // A server that has stalled would never answer the goodbye.
        const timer = setTimeout(() => client.connection.stream.destroy(), 1000);
        return client.end().finally(() => clearTimeout(timer));
      },
    };
  },
  quote: (name) => `"${name}"`,
  parameter: (number) => `$${number}`,
  onRepeat: () => 'ON CONFLICT DO NOTHING',
  types: { id: 'text', time: 'timestamptz', text: 'text' },
  tableOptions: '',
  time: '%time%',
  noTable: '42P01',
};

function socketTo({ hostname, port }: URL) {
  return connect(Number(port || 3306), hostname.replace(/^\[|\]$/g, ''));
}

const mysql: Dialect = {
  async connect({ url, tls, timeoutMs, onEnd }) {
    const { createConnection } = await import('mysql2/promise');
    const connection = await createConnection({
      uri: url,
      // The driver checks the server's name only when asked to.
      ...(tls
        ? { ssl: { ca: tls.ca as Buffer, cert: tls.cert as Buffer, key: tls.key as Buffer, verifyIdentity: true } }
        : {}),
      // It expects the name of `host`, so for another name it gets the socket ready made.
      ...(tls?.servername ? { host: tls.servername, stream: () => socketTo(new URL(url)) } : {}),
      connectTimeout: timeoutMs,
      charset: 'utf8mb4',
      // Each size of batch is a statement of its own, and the server's limit is shared by all clients.
      maxPreparedStatements: 32,
    });
    connection.on('error', onEnd).on('end', onEnd);
    return {
      run: (sql, values) => connection.execute({ sql, timeout: timeoutMs }, values),
      close: () => connection.destroy(),
    };
  },
  quote: (name) => `\`${name}\``,
  parameter: () => '?',
  onRepeat: (id) => `ON DUPLICATE KEY UPDATE ${id} = ${id}`,
  types: { id: 'varchar(128)', time: 'datetime', text: 'longtext' },
  tableOptions: 'CHARACTER SET utf8mb4',
  time: '%time:::date-mysql%',
  noTable: '42S02',
};

export function dialectOf(url: string): Dialect | undefined {
  if (/^postgres(?:ql)?:\/\//.test(url)) return postgres;
  return /^(?:mysql|mariadb):\/\//.test(url) ? mysql : undefined;
}

import { z } from 'zod';
import { messageOf } from '../../../base/errors.js';
import { fromBytes } from '../../../base/text.js';
import { flag, seconds, secret, template, tls } from '../fields.js';
import { type Delivery, type Output, type OutputType, RejectedError } from '../output.js';
import { Template } from '../template.js';
import { dialectOf, type Session } from './sql-dialects.js';

const NAME = /^[A-Za-z_]\w*$/;

const schema = z
  .strictObject({
    url: secret,
    password: secret.optional(),
    tls,
    table: z
      .string()
      .regex(/^(?:[A-Za-z_]\w*\.)?[A-Za-z_]\w*$/, 'expected NAME or SCHEMA.NAME, of letters, digits and underscores')
      .default('secant_alerts'),
    columns: z.record(z.string(), template).optional(),
    createTable: flag.default(true),
    timeout: seconds.min(0.001).default(30),
  })
  .transform((given, context) => {
    const fault = (path: string[], message: string) => {
      context.addIssue({ code: 'custom', path, message });
      return z.NEVER;
    };
    const dialect = dialectOf(given.url());
    if (!dialect) return fault(['url'], 'expected a postgres://, mysql:// or mariadb:// URL');
    if (given.password && !URL.canParse(given.url())) return fault(['password'], 'needs a url that names a host');
    const names = Object.keys(given.columns ?? {});
    const odd = names.find((name) => !NAME.test(name));
    if (odd !== undefined) return fault(['columns', odd], 'a name is letters, digits and underscores');
    const idColumn = given.columns ? names.find((name) => given.columns?.[name]?.source === '%id%') : 'id';
    if (idColumn === undefined) return fault(['columns'], 'one column must be "%id%", so that repeats are harmless');
    return { ...given, dialect, idColumn };
  });

type Settings = z.output<typeof schema>;

interface Column {
  readonly name: string;
  /** Without one, the column holds the message's body. */
  readonly template?: Template | undefined;
  readonly type: string;
}

/** Both servers count a statement's parameters in 16 bits. */
const MOST_PARAMETERS = 65_535;

function columnsOf({ columns, dialect, idColumn }: Settings): Column[] {
  const usual = ['id', 'time', 'rule', 'operation', 'severity'].map(
    (name) => [name, new Template(`%${name}%`)] as const,
  );
  const all = columns ? Object.entries(columns) : [...usual, ['text', undefined] as const];
  return all.map(([name, given]) => {
    if (given?.source === '%time%') return { name, template: new Template(dialect.time), type: dialect.types.time };
    return { name, template: given, type: name === idColumn ? `${dialect.types.id} PRIMARY KEY` : dialect.types.text };
  });
}

function stateOf(error: unknown): string {
  const { sqlState, code } = error as { sqlState?: string; code?: string };
  return sqlState ?? code ?? '';
}

class SqlOutput implements Output {
  ended = false;
  private session: Session | undefined;
  private readonly columns: Column[];
  private readonly table: string;

  constructor(private readonly settings: Settings) {
    this.columns = columnsOf(settings);
    this.table = settings.table.split('.').map(settings.dialect.quote).join('.');
  }

  async connect(): Promise<void> {
    const { dialect, password, timeout } = this.settings;
    let url = this.settings.url();
    if (password) url = Object.assign(new URL(url), { password: encodeURIComponent(password()) }).href;
    const onEnd = () => {
      this.ended = true;
    };
    this.session = await dialect.connect({ url, tls: this.settings.tls?.(), timeoutMs: timeout * 1000, onEnd });
    if (this.ended) await this.close();
  }

  async write(batch: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    const { dialect, createTable } = this.settings;
    const most = Math.floor(MOST_PARAMETERS / this.columns.length);
    for (let at = 0; at < batch.length; at += most) {
      const rows = batch.slice(at, at + most);
      await this.insert(rows).catch(async (error) => {
        // Only now, so that an account that may not create tables can use one that exists.
        if (!createTable || stateOf(error) !== dialect.noTable) throw error;
        const columns = this.columns.map(({ name, type }) => `${dialect.quote(name)} ${type}`).join(', ');
        await this.run(`CREATE TABLE IF NOT EXISTS ${this.table} (${columns}) ${dialect.tableOptions}`, []);
        await this.insert(rows);
      });
      confirm(at + rows.length);
    }
  }

  async close(): Promise<void> {
    const { session } = this;
    this.ended = true;
    this.session = undefined;
    await session?.close();
  }

  private async run(statement: string, values: string[]): Promise<void> {
    if (!this.session) throw new Error('the connection was closed');
    await this.session.run(statement, values);
  }

  private async insert(rows: readonly Delivery[]): Promise<void> {
    const { dialect, idColumn } = this.settings;
    const values: string[] = [];
    const tuples = rows.map((row) => {
      const marks = this.columns.map((column) => {
        // PostgreSQL's text cannot hold a zero.
        const value = fromBytes(column.template?.render(row) ?? row.body).replaceAll('\0', '\ufffd');
        return dialect.parameter(values.push(value));
      });
      return `(${marks.join(', ')})`;
    });
    const names = this.columns.map(({ name }) => dialect.quote(name)).join(', ');
    const repeat = dialect.onRepeat(dialect.quote(idColumn));
    await this.run(`INSERT INTO ${this.table} (${names}) VALUES ${tuples.join(', ')} ${repeat}`, values).catch(
      (error) => {
        // Classes 22 and 23 are faults of the data, and 54 is a value too large for an index.
        throw /^(?:22|23|54)\w{3}$/.test(stateOf(error)) ? new RejectedError(messageOf(error)) : error;
      },
    );
  }
}

export const sqlOutput: OutputType<Settings> = {
  name: 'sql',
  settings: schema,
  outlivesReopen: true,
  create: (settings) => new SqlOutput(settings),
};

import { z } from 'zod';
import { messageOf } from '../../../base/errors.js';
import { fromBytes } from '../../../base/text.js';
import { FailureError, throwAsOutage } from '../failure.js';
import { flag, seconds, secret, template, tls } from '../fields.js';
import type { Delivery, Output, OutputType } from '../output.js';
import { MessageTemplate } from '../template.js';
import { dialectOf, type Session } from './sql-dialects.js';
import { sqlFailure, stateOf } from './sql-errors.js';
import { takeTls } from './sql-tls.js';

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
    timeout: seconds(0.001).default(30),
  })
  .transform((given, context) => {
    const fault = (path: string[], message: string) => {
      context.addIssue({ code: 'custom', path, message });
      return z.NEVER;
    };
    const dialect = dialectOf(given.url());
    if (!dialect) return fault(['url'], 'expected a postgres://, mysql:// or mariadb:// URL');
    if (given.password && !URL.canParse(given.url())) return fault(['password'], 'needs a url that names a host');
    try {
      takeTls(given.url(), given.tls?.());
    } catch (error) {
      return fault(['url'], messageOf(error));
    }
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
  readonly template?: MessageTemplate | undefined;
  readonly type: string;
}

/** Both servers count a statement's parameters in 16 bits. */
const MOST_PARAMETERS = 65_535;

function columnsOf({ columns, dialect, idColumn }: Settings): Column[] {
  const usual = ['id', 'time', 'rule', 'operation', 'severity'].map(
    (name) => [name, new MessageTemplate(`%${name}%`)] as const,
  );
  const all = columns ? Object.entries(columns) : [...usual, ['text', undefined] as const];
  return all.map(([name, given]) => {
    if (given?.source === '%time%')
      return { name, template: new MessageTemplate(dialect.time), type: dialect.types.time };
    return { name, template: given, type: name === idColumn ? `${dialect.types.id} PRIMARY KEY` : dialect.types.text };
  });
}

/** `onRepeat` needs a plain unique index on just the ID, and the right to read it. */
const CANNOT_SKIP_REPEATS = ['42P10', '42501', '0A000', '55000'];

class SqlOutput implements Output {
  ended = false;
  private session: Session | undefined;
  private skipsRepeats = true;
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
    const most = Math.floor(MOST_PARAMETERS / this.columns.length);
    try {
      for (let at = 0; at < batch.length; at += most) {
        await this.store(batch.slice(at, at + most), (count) => confirm(at + count));
      }
    } catch (error) {
      throw error instanceof FailureError ? error : new FailureError(sqlFailure(error));
    }
  }

  async close(): Promise<void> {
    const { session } = this;
    this.ended = true;
    this.session = undefined;
    await session?.close();
  }

  private get open(): Session {
    if (!this.session) throw new Error('the connection was closed');
    return this.session;
  }

  /** A duplicate key is harmless only if the row is a repeat. Any other would be an alert lost in silence. */
  private async store(rows: readonly Delivery[], confirm: (count: number) => void): Promise<void> {
    try {
      await this.insertOrAdapt(rows);
    } catch (error) {
      const [first, second] = rows;
      if (!first || !this.settings.dialect.isDuplicate(error)) throw error;
      if (second) for (const [index, row] of rows.entries()) await this.store([row], () => confirm(index + 1));
      else if (!(await this.isRepeat(first, error))) {
        throw new FailureError({ ...sqlFailure(error), culprit: first.record });
      }
    }
    confirm(rows.length);
  }

  private async isRepeat({ record: { id } }: Delivery, duplicate: unknown): Promise<boolean> {
    const { dialect, idColumn } = this.settings;
    try {
      const where = `${dialect.quote(idColumn)} = ${dialect.parameter(1)}`;
      return await this.open.run(`SELECT 1 FROM ${this.table} WHERE ${where} LIMIT 1`, [id]);
    } catch (error) {
      if (!stateOf(error).startsWith('42')) throw error;
      return dialect.isDuplicateId(duplicate, { column: idColumn, value: id }, this.open);
    }
  }

  /** It learns about the table from failures, so that an account needs no right but INSERT on one that exists. */
  private async insertOrAdapt(rows: readonly Delivery[]): Promise<void> {
    const { dialect, createTable } = this.settings;
    try {
      await this.insert(rows);
    } catch (error) {
      if (createTable && stateOf(error) === dialect.noTable) {
        const columns = this.columns.map(({ name, type }) => `${dialect.quote(name)} ${type}`).join(', ');
        // Two processes that create it at once can get a duplicate key, which is no fault of a row.
        await this.open
          .run(`CREATE TABLE IF NOT EXISTS ${this.table} (${columns}) ${dialect.tableOptions}`, [])
          .catch(throwAsOutage);
      } else if (this.skipsRepeats && CANNOT_SKIP_REPEATS.includes(stateOf(error))) this.skipsRepeats = false;
      else throw error;
      await this.insert(rows);
    }
  }

  private async insert(rows: readonly Delivery[]): Promise<void> {
    const { dialect, idColumn } = this.settings;
    const values: string[] = [];
    const tuples = rows.map((row) => {
      const placeholders = this.columns.map((column) => {
        // PostgreSQL's text cannot hold a zero.
        const value = fromBytes(column.template?.render(row) ?? row.body).replaceAll('\0', '\ufffd');
        return dialect.parameter(values.push(value));
      });
      return `(${placeholders.join(', ')})`;
    });
    const names = this.columns.map(({ name }) => dialect.quote(name)).join(', ');
    const repeat = (this.skipsRepeats && dialect.onRepeat?.(dialect.quote(idColumn))) || '';
    await this.open.run(`INSERT INTO ${this.table} (${names}) VALUES ${tuples.join(', ')} ${repeat}`, values);
  }
}

export const sqlOutput: OutputType<Settings> = {
  name: 'sql',
  settings: schema,
  outlivesReopen: true,
  create: (settings) => new SqlOutput(settings),
};

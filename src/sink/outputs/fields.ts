/** Kinds of value that the keys of the outputs file share. */
import { readFileSync } from 'node:fs';
import type { ConnectionOptions } from 'node:tls';
import { z } from 'zod';
import { messageOf } from '../../base/errors.js';
import { facilityOf, severityOf } from './priority.js';
import { MessageTemplate } from './template.js';

/** For `transform`: what `convert` throws becomes an issue at that key. */
export function checked<In, Out>(convert: (value: In) => Out): (value: In, context: z.RefinementCtx) => Out {
  return (value, context) => {
    try {
      return convert(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  };
}

const expected = (what: string) => ({
  error: (issue: { input?: unknown }) => (issue.input === undefined ? 'is required' : `expected ${what}`),
});

export const text = z.union([z.string(), z.number().transform(String)], expected('text'));

export const flag = z.union([z.boolean(), z.stringbool()], expected('true, false, on or off'));

/** A number may be in quotes, as rsyslog has it and as templating tools write it. */
const unquoted = (value: unknown) =>
  typeof value === 'string' && /^\s*[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\s*$/i.test(value) ? Number(value) : value;

export const number = (least: number, most = Number.MAX_SAFE_INTEGER) =>
  z.preprocess(unquoted, z.number().min(least).max(most));

export const integer = (least: number, most = Number.MAX_SAFE_INTEGER) =>
  z.preprocess(unquoted, z.int().min(least).max(most));

/** Timers overflow past 24 days. */
export const seconds = (least = 0) => number(least, 2_000_000);

/** The one of `words` that was meant, in whatever letter case it was written. */
export function spelling<Word extends string>(words: readonly Word[], written: unknown): Word | undefined {
  if (typeof written !== 'string') return undefined;
  return (
    words.find((word) => word === written) ?? words.find((word) => word.toLowerCase() === written.trim().toLowerCase())
  );
}

export const choice = <const Words extends readonly [string, ...string[]]>(words: Words) =>
  z.preprocess((written) => spelling(words, written) ?? written, z.enum(words));

export const template = text.transform(checked((source) => new MessageTemplate(source)));

export const oneOrMore = z
  .union([text, z.array(text).min(1)], expected('text or a list of texts'))
  .transform((value) => [value].flat());

export const byteSize = text.transform(
  checked((written) => {
    const [, number, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmg]?)(?:i?b)?$/i.exec(written) ?? [];
    if (!Number(number)) throw new Error('expected a size, such as 500000 or 10m');
    return Math.ceil(Number(number) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit.toLowerCase()));
  }),
);

/** A program and its arguments: a list, or one text split at white space outside double quotes. No shell reads it. */
export const command = z
  .union([z.string(), z.array(text)], expected('a program with its arguments'))
  .transform((value) =>
    typeof value === 'string' ? [...value.matchAll(/"([^"]*)"|\S+/g)].map((word) => word[1] ?? word[0]) : value,
  )
  .pipe(z.tuple([z.string().min(1)], z.string()));

/** A template whose result must be a facility or a severity, if that can be told at load. */
export function priorityTemplate(
  kind: 'facility' | 'severity',
  source: string,
  groups?: readonly string[],
): MessageTemplate {
  const compiled = new MessageTemplate(source, groups);
  const codeOf = kind === 'facility' ? facilityOf : severityOf;
  if (compiled.constant && codeOf(source) === undefined) throw new Error(`there is no ${kind} "${source}"`);
  return compiled;
}

/** Read at load, so that a missing one fails at once, and again for each connection, so that it can be rotated. */
export type Secret = () => string;

const prefix = z.string().default('');
const secretSource = z.union(
  [z.strictObject({ env: z.string(), prefix }), z.strictObject({ file: z.string(), prefix })],
  expected('{ env: NAME } or { file: PATH }'),
);

function secretFrom(source: z.output<typeof secretSource>): Secret {
  const read = () => {
    const value = 'env' in source ? process.env[source.env] : readFileSync(source.file, 'utf8');
    if (value === undefined) throw new Error(`the variable ${'env' in source ? source.env : ''} is not set`);
    return source.prefix + value.trim();
  };
  read();
  return read;
}

const textOrSource = z.union([text, secretSource], expected('text, { env: NAME } or { file: PATH }'));

export const secret = textOrSource.transform(
  checked((value): Secret => (typeof value === 'string' ? () => value : secretFrom(value))),
);

export const templateOrSecret = textOrSource.transform(
  checked((value) => (typeof value === 'string' ? new MessageTemplate(value) : secretFrom(value))),
);

const pemFile = z.string().transform(
  checked((path) => {
    if (!readFileSync(path, 'latin1').includes('-----BEGIN ')) throw new Error(`${path} is not a PEM file`);
    return path;
  }),
);

const tlsFiles = z.strictObject({
  ca: pemFile.optional(),
  cert: pemFile.optional(),
  key: pemFile.optional(),
  serverName: z.string().optional(),
});

/** `true`, or the files to use. Gives a function, so that each connection reads the certificates of the day. */
export const tls = z
  .preprocess((value) => {
    const on = flag.safeParse(value).data;
    return on === undefined ? value : on ? {} : undefined;
  }, tlsFiles.optional())
  .transform((files) => {
    const read = (path: string | undefined) => (path === undefined ? undefined : readFileSync(path));
    if (!files) return undefined;
    return (): ConnectionOptions => ({
      ca: read(files.ca),
      cert: read(files.cert),
      key: read(files.key),
      ...(files.serverName === undefined ? {} : { servername: files.serverName }),
    });
  })
  .optional();

import { isUtf8 } from 'node:buffer';
import { isMap, isNode, LineCounter, parseDocument } from 'yaml';
import { z } from 'zod';
import { messageOf, SecantError } from '../../base/errors.js';
import { readTextFile } from '../../base/text-file.js';
import { type Fail, linkBackups, withoutBackups } from './backups.js';
import { spelling } from './fields.js';
import type { OutputContext, OutputType, SchemaIssue, SettingsSchema } from './output.js';
import { type Policy, policySchema } from './policy.js';
import { type OutputRoute, routeSchema } from './routes.js';
import { MessageTemplate } from './template.js';
import { builtInTypes } from './types/index.js';

export interface OutputSpec {
  readonly name: string;
  readonly type: OutputType;
  readonly settings: unknown;
  readonly policy: Policy;
  readonly template: MessageTemplate;
  /** The output that gets what this one cannot deliver. */
  readonly backup?: string | undefined;
}

export interface OutputsConfig {
  readonly outputs: readonly OutputSpec[];
  readonly routes: readonly OutputRoute[];
  readonly deadLetterFile?: string | undefined;
}

export interface ReadOptions extends Pick<OutputContext, 'kafka'> {
  /** From plugins. */
  readonly outputTypes?: readonly OutputType[] | undefined;
  /** False refuses the outputs that run programs. */
  readonly allowExec?: boolean;
}

type Path = readonly PropertyKey[];

const fileSchema = z.strictObject({
  outputs: z.record(
    z.string(),
    z.record(z.string(), z.unknown(), 'expected keys such as type'),
    'expected named outputs',
  ),
  routes: z.array(routeSchema).nullish(),
  templates: z.record(z.string(), z.string()).nullish(),
  deadLetterFile: z.string().optional(),
});

async function check<Value>(schema: SettingsSchema<Value>, value: unknown, at: Path, fail: Fail): Promise<Value> {
  const result = await schema['~standard'].validate(value);
  if (!result.issues) return result.value;
  // A misspelt key explains the missing one.
  const issues: readonly (SchemaIssue & { keys?: string[] })[] = result.issues;
  const issue = issues.find(({ keys }) => keys) ?? issues[0];
  const path = [...at, ...(issue?.path ?? []).map((step) => (typeof step === 'object' ? step.key : step))];
  if (issue?.keys) fail([...path, ...issue.keys.slice(0, 1)], 'unknown key');
  const message = issue?.message ?? 'is wrong';
  return fail(path, /received undefined$/.test(message) ? 'is required' : message.replace(/^Invalid \w+: /, ''));
}

/** Splits an output's keys, and takes rsyslog's `action.resumeInterval` and `queue.size` as they are written there. */
function splitKeys(keys: Record<string, unknown>): { shared: Record<string, unknown>; own: Record<string, unknown> } {
  const shared: Record<string, unknown> = {};
  const own: Record<string, unknown> = {};
  const queue: Record<string, unknown> = {};
  for (const [written, value] of Object.entries(keys)) {
    const key = written.replace(/^action\./, '');
    if (key.startsWith('queue.')) queue[key.slice('queue.'.length)] = value;
    else if (Object.hasOwn(policySchema.shape, key)) shared[key] = value;
    else if (key !== 'type') own[written] = value;
  }
  if (Object.keys(queue).length > 0) shared.queue = Object.assign(queue, shared.queue);
  return { shared, own };
}

function parse(path: string): { value: unknown; order: string[]; fail: Fail } {
  const lineCounter = new LineCounter();
  const bytes = readTextFile(path, 'output');
  const odd = bytes.split('\n').findIndex((line) => !/^\s*#/.test(line) && !isUtf8(Buffer.from(line, 'latin1')));
  if (odd >= 0) throw new SecantError('output', `${path}:${odd + 1}: this line is not UTF-8; save the file as UTF-8`);
  const document = parseDocument(Buffer.from(bytes, 'latin1').toString(), {
    lineCounter,
    prettyErrors: false,
    merge: true,
  });
  const place = (offset = 0) => `${path}:${lineCounter.linePos(offset).line}`;
  const [fault] = document.errors;
  if (fault) throw new SecantError('output', `${place(fault.pos[0])}: ${fault.message}`);
  const fail: Fail = (keys, message) => {
    let node: unknown;
    for (let depth = keys.length; depth >= 0 && !isNode(node); depth--)
      node = document.getIn(keys.slice(0, depth), true);
    const key = keys.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`)).join('');
    const line = place(isNode(node) ? node.range?.[0] : 0);
    throw new SecantError('output', `${line}: ${key ? `${key.slice(1)}: ` : ''}${message}`);
  };
  if (!isMap(document.contents)) fail([], 'expected a key "outputs" with named outputs under it');
  const outputs = document.get('outputs');
  try {
    return { value: document.toJS(), order: isMap(outputs) ? outputs.items.map(({ key }) => String(key)) : [], fail };
  } catch (error) {
    return fail([], messageOf(error));
  }
}

/** Reads and checks the outputs file. Nothing is connected yet. */
export async function readOutputsFile(path: string, options: ReadOptions = {}): Promise<OutputsConfig> {
  const parsed = parse(path);
  const fail: Fail = parsed.fail;
  const file = await check(fileSchema, parsed.value, [], fail);
  const types = [...(options.outputTypes ?? []), ...builtInTypes];
  const typeNames = types.map(({ name }) => name);
  const templates = new Map(Object.entries(file.templates ?? {}));
  const outputs: OutputSpec[] = [];
  // An object lists keys that are numbers first.
  const entries = Object.entries(file.outputs).sort(([a], [b]) => parsed.order.indexOf(a) - parsed.order.indexOf(b));
  for (const [name, keys] of entries) {
    const at = ['outputs', name];
    if (!/^\w[\w.-]{0,63}$/.test(name)) fail(at, 'a name is up to 64 letters, digits, dots, dashes and underscores');
    const typeName = spelling(typeNames, keys.type);
    const type = types.find((candidate) => candidate.name === typeName);
    if (!type) fail([...at, 'type'], `expected one of ${typeNames.join(', ')}`);
    const { shared, own } = splitKeys(keys);
    const policy = await check(policySchema, shared, at, fail);
    const settings = type.settings ? await check(type.settings, own, at, fail) : own;
    const missing = type.lacks?.(settings, options);
    if (missing !== undefined) fail([...at, missing], 'is required');
    if (options.allowExec === false && type.runsPrograms?.(settings))
      fail(at, 'runs a program, which needs --allow-exec');
    const source = policy.template ?? type.defaultTemplate?.(settings) ?? '%text%';
    try {
      outputs.push({ name, type, settings, policy, template: new MessageTemplate(templates.get(source) ?? source) });
    } catch (error) {
      fail(templates.has(source) ? ['templates', source] : [...at, 'template'], messageOf(error));
    }
  }
  const routes = file.routes ?? [];
  for (const [index, { to }] of routes.entries()) {
    const unknown = to.find((name) => !Object.hasOwn(file.outputs, name));
    if (unknown !== undefined) fail(['routes', index, 'to'], `there is no output "${unknown}"`);
  }
  const backups = linkBackups(outputs, fail);
  return {
    outputs: outputs.map((spec) => ({ ...spec, backup: backups.get(spec.name) })),
    routes: withoutBackups(routes, backups, fail),
    deadLetterFile: file.deadLetterFile,
  };
}

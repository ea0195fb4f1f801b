import type { ActionSyntax } from './action-syntax.js';

/** What the planner, the linter and delivery must know about an action. */
export type Trait =
  /** It looks up the context that its `name` parameter gives. The traits from here to `adds-alias` say what it does there. */
  | 'uses-context'
  | 'creates-context'
  /** It is pointless unless some other action has made the context. */
  | 'reads-context'
  | 'deletes-context'
  /** It may end the context as a timer would, and so run the action list that is stored in it. */
  | 'expires-context'
  | 'sets-lifetime'
  | 'grows-store'
  | 'shrinks-store'
  | 'adds-alias'
  /** Its `context` parameter is the internal context of the events that it brings about. */
  | 'names-internal-context'
  /** It looks up the operations that its offset and text name. */
  | 'uses-operation'
  | 'changes-operation'
  | 'raises-event'
  | 'rewrites-event'
  | 'reads-cache'
  | 'runs-perl'
  /** It may leave its `%result` variable as it was. */
  | 'may-skip-result'
  /** The runtime performs it, and on Kafka it makes an action record. */
  | 'output'
  /** Its target may be a named output, as in `write @pager`. */
  | 'writes'
  /** Its target is a path in the file system. */
  | 'takes-path'
  /** It only closes its target, and so holds no alert. */
  | 'closes'
  | 'runs-program'
  /** Its text is the program's standard input. */
  | 'pipes-text'
  /** `--quoting` applies to its command. */
  | 'quotes-desc'
  /** What the program prints comes back as events. */
  | 'spawns'
  /** The program's exit status comes back to the rule. */
  | 'awaits-verdict'
  /** It acts on the process, which has no meaning on Kafka. */
  | 'controls-process';

type Row = readonly [syntax: ActionSyntax, ...traits: Trait[]];

const READS = ['uses-context', 'reads-context'] as const;
const CREATES = ['uses-context', 'creates-context'] as const;
const PROGRAM = ['output', 'runs-program'] as const;

/** Every action that a rule can write, with its parameters and traits. processor/actions/index.ts says what each does. */
export const ACTIONS = {
  create: [['name?', 'number?', 'actions?'], ...CREATES, 'sets-lifetime', 'shrinks-store'],
  delete: [['name?'], 'uses-context', 'deletes-context'],
  obsolete: [['name?'], 'uses-context', 'deletes-context', 'expires-context'],
  set: [['name', 'number', 'actions?'], 'uses-context', 'sets-lifetime'],
  alias: [['name', 'alias?'], 'uses-context', 'adds-alias'],
  unalias: [['name?'], 'uses-context', 'deletes-context'],
  setltime: [['name', 'number?'], 'uses-context', 'sets-lifetime', 'expires-context'],
  setctime: [['number', 'name'], 'uses-context'],
  exists: [['%result', 'name'], ...READS],
  getaliases: [['%result', 'name'], ...READS, 'may-skip-result'],
  getltime: [['%result', 'name'], ...READS, 'may-skip-result'],
  getctime: [['%result', 'name'], ...READS, 'may-skip-result'],

  add: [['name', 'text?'], ...CREATES, 'grows-store'],
  fill: [['name', 'text?'], ...CREATES, 'shrinks-store'],
  prepend: [['name', 'text?'], ...CREATES, 'grows-store'],
  pop: [['name', '%result'], ...READS, 'shrinks-store', 'may-skip-result'],
  shift: [['name', '%result'], ...READS, 'shrinks-store', 'may-skip-result'],
  copy: [['name', '%result'], ...READS, 'may-skip-result'],
  empty: [['name', '%result?'], 'uses-context', 'shrinks-store', 'may-skip-result'],
  getsize: [['%result', 'name'], ...READS],
  trim: [['number', 'name', '%result?'], 'uses-context', 'shrinks-store', 'may-skip-result'],

  assign: [['%result', 'text?']],
  assignsq: [['%result', 'text?']],
  free: [['%result']],
  varset: [['%result', 'context'], 'reads-cache'],

  none: [[]],
  break: [[]],
  continue: [[]],
  if: [['%operand', 'branches']],
  while: [['%operand', 'actions']],

  event: [['delay?', 'text?'], 'raises-event'],
  tevent: [['number', 'text?'], 'raises-event'],
  cevent: [['context', 'number', 'text?'], 'raises-event', 'names-internal-context'],
  rewrite: [['number', 'text?'], 'rewrites-event'],

  reset: [['offset?', 'text?'], 'uses-operation', 'changes-operation'],
  getwpos: [['%result', 'offset', 'text?'], 'uses-operation', 'may-skip-result'],
  setwpos: [['number', 'offset', 'text?'], 'uses-operation', 'changes-operation'],

  eval: [['%result', 'code'], 'runs-perl'],
  call: [['%result', '%operand', 'arguments?'], 'runs-perl'],
  lcall: [['%result', 'function'], 'runs-perl'],

  logonly: [['text?'], 'output'],
  write: [['target', 'text?'], 'output', 'writes', 'takes-path'],
  writen: [['target', 'text?'], 'output', 'writes', 'takes-path'],
  owritecl: [['target', 'text?'], 'output', 'writes', 'takes-path'],
  udgram: [['target', 'text?'], 'output', 'takes-path'],
  ustream: [['target', 'text?'], 'output', 'takes-path'],
  udpsock: [['target', 'text?'], 'output'],
  tcpsock: [['target', 'text?'], 'output'],
  closef: [['target'], 'output', 'closes'],
  closeudgr: [['target'], 'output', 'closes'],
  closeustr: [['target'], 'output', 'closes'],
  closeudp: [['target'], 'output', 'closes'],
  closetcp: [['target'], 'output', 'closes'],
  shellcmd: [['command'], ...PROGRAM, 'quotes-desc'],
  cmdexec: [['arguments'], ...PROGRAM],
  pipe: [['quoted', 'command?'], ...PROGRAM, 'pipes-text'],
  pipeexec: [['quoted', 'arguments?'], ...PROGRAM, 'pipes-text'],
  report: [['name', 'command?'], ...READS, ...PROGRAM, 'pipes-text'],
  reportexec: [['name', 'arguments?'], ...READS, ...PROGRAM, 'pipes-text'],
  spawn: [['command'], ...PROGRAM, 'spawns', 'quotes-desc'],
  spawnexec: [['arguments'], ...PROGRAM, 'spawns'],
  cspawn: [['context', 'command'], ...PROGRAM, 'spawns', 'quotes-desc', 'names-internal-context'],
  cspawnexec: [['context', 'arguments'], ...PROGRAM, 'spawns', 'names-internal-context'],
  addinput: [['target', 'number?', 'context?'], 'output', 'controls-process', 'names-internal-context'],
  dropinput: [['target'], 'output', 'controls-process'],
  sigemul: [['target'], 'output', 'controls-process'],
} as const satisfies Record<string, Row>;

export type ActionName = keyof typeof ACTIONS;

/** No rule writes these. They are how a SingleWithScript rule asks the runtime for its program. */
const SCRIPTS: Readonly<Record<string, Row>> = {
  script: [['command'], ...PROGRAM, 'awaits-verdict'],
  scriptexec: [['arguments'], ...PROGRAM, 'awaits-verdict'],
};

const TRAITS: ReadonlyMap<string, readonly Trait[]> = new Map(
  Object.entries<Row>({ ...ACTIONS, ...SCRIPTS }).map(([name, [, ...traits]]) => [name, traits]),
);

/** Whether the action of that name has any of the traits. A plugin's action has none. */
export function hasTrait(action: string, ...traits: Trait[]): boolean {
  return TRAITS.get(action)?.some((trait) => traits.includes(trait)) ?? false;
}

export function actionsWith(trait: Trait): string[] {
  return [...TRAITS.keys()].filter((action) => hasTrait(action, trait));
}

/** These act on the engine that raised them. They run beside it, and `deliver` never runs them. */
export function feedsEngine(action: string): boolean {
  return hasTrait(action, 'spawns', 'awaits-verdict', 'controls-process');
}

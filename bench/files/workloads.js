// The workloads of `npm run bench`. Every window outlasts a run, so SEC and Secant print the same on the wall clock.
import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';

let seed = 1;
function below(limit) {
  seed = (seed * 48_271) % 2_147_483_647;
  return Math.floor((seed / 2_147_483_647) * limit);
}
const oneOf = (items) => items[below(items.length)];
const rule = (fields) =>
  Object.entries(fields)
    .map(([keyword, value]) => `${keyword}=${value}\n`)
    .join('');
const stamp = (line) => `Mar  4 ${new Date(line * 40).toISOString().slice(11, 19)}`;
const DAY = 86_400;
const alert = { action: 'write - %s' };

function ssh() {
  const from = String.raw`from ([\d.]+)`;
  const regex = (pattern) => ({ ptype: 'RegExp', pattern });
  const rules = [
    { type: 'Suppress', ...regex(String.raw`sshd\[\d+\]: (?:Connection reset by|error: kex_exchange)`) },
    {
      type: 'SingleWithThreshold',
      ...regex(String.raw`sshd\[\d+\]: Failed password for (?:invalid user )?(.*?) ${from} port`),
      continue: 'TakeNext',
      desc: 'guessing from $2',
      action: 'write - %s; event GUESSING $2',
      window: DAY,
      thresh: 5,
    },
    {
      type: 'SingleWith2Thresholds',
      ...regex(String.raw`sshd\[\d+\]: Failed password for root ${from} port`),
      desc: 'root guessed from $1',
      ...alert,
      window: DAY,
      thresh: 4,
      desc2: 'calm',
      action2: 'none',
      window2: DAY,
      thresh2: 0,
    },
    {
      type: 'EventGroup2',
      ...regex(String.raw`sshd\[\d+\]: Invalid user .* ${from}`),
      thresh: 3,
      ptype2: 'RegExp',
      pattern2: String.raw`sshd\[\d+\]: Received disconnect ${from} port`,
      thresh2: 2,
      desc: 'name scan from $1',
      ...alert,
      window: DAY,
    },
    {
      type: 'SingleWithSuppress',
      ...regex(String.raw`Address ([\d.]+) maps to (\S+), but`),
      desc: 'odd name for $1',
      ...alert,
      window: DAY,
    },
    {
      type: 'PairWithWindow',
      ...regex(String.raw`sshd\[(\d+)\]: pam_unix\(sshd:session\): session opened for user (\S+)`),
      desc: 'session $1',
      ...alert,
      ptype2: 'RegExp',
      pattern2: String.raw`sshd\[$1\]: pam_unix\(sshd:session\): session closed`,
      desc2: '%2 left',
      action2: 'write - %s',
      window: DAY,
    },
    {
      type: 'Single',
      ...regex(`banner exchange: Connection ${from}`),
      context: '!PROBE_$1',
      desc: 'probe from $1',
      action: `write - %s; create PROBE_$1 ${DAY}`,
    },
    {
      type: 'Single',
      ...regex(`banner exchange: Connection ${from}`),
      desc: 'probe goes on',
      action: `set PROBE_$1 ${DAY}`,
    },
    {
      type: 'SingleWithThreshold',
      ...regex(String.raw`^GUESSING (\d+\.\d+)\.`),
      desc: 'guessing from network $1',
      ...alert,
      window: DAY,
      thresh: 3,
    },
  ];
  const messages = [
    [
      26,
      (ip) =>
        `Failed password for ${oneOf(['root', 'root', 'invalid user admin', 'git'])} from ${ip} port ${1024 + below(60_000)} ssh2`,
    ],
    [24, (ip) => `pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=${ip}`],
    [22, (ip) => `Received disconnect from ${ip} port ${1024 + below(60_000)}:11: Bye Bye [preauth]`],
    [12, (ip) => `Connection reset by ${ip} port ${1024 + below(60_000)} [preauth]`],
    [10, (ip) => `Invalid user ${oneOf(['admin', 'test', 'oracle'])} from ${ip} port ${1024 + below(60_000)}`],
    [5, (ip) => `Address ${ip} maps to host.example.net, but this does not map back to the address.`],
    [1, (ip) => `banner exchange: Connection from ${ip} port ${1024 + below(60_000)}: invalid format`],
  ].flatMap(([weight, message]) => Array(weight).fill(message));
  const line = (at) => {
    const session = { 0: 'opened for user deploy by (uid=0)', 1: 'closed for user deploy' }[at % 1000];
    const wave = Math.floor(at / 2000);
    if (session) return `${stamp(at)} gate sshd[${Math.floor(at / 1000)}]: pam_unix(sshd:session): session ${session}`;
    return `${stamp(at)} gate sshd[${20_000 + below(9000)}]: ${oneOf(messages)(`10.${wave >> 8}.${wave & 255}.${below(24)}`)}`;
  };
  return { rules: rules.map(rule), lines: 1_000_000, line };
}

function wide() {
  const words = (text) => text.split(' ');
  const programs = words('billing search mailer gateway storage indexer scheduler ledger router archive');
  const subjects = words('session replica segment channel request snapshot lease worker socket volume journal ticket');
  const states = words('expired rejected stalled restarted truncated promoted detached throttled corrupted rerouted');
  const causes = [
    'after a timeout on',
    'while talking to',
    'by order of',
    'for lack of space on',
    'during the upgrade of',
  ];
  const templates = programs.flatMap((program) => {
    const own = new Set();
    while (own.size < 50) own.add(`${oneOf(subjects)} * was ${oneOf(states)} ${oneOf(causes)} *`);
    return [...own].map((text, index) => ({ program, text, hasRule: index < 40 }));
  });
  const rulesOf = (program) =>
    templates
      .filter((template) => template.program === program && template.hasRule)
      .map(({ text }, index) => {
        const kind = index % 2 ? { type: 'SingleWithSuppress' } : { type: 'SingleWithThreshold', thresh: 20 };
        const pattern = String.raw`${program}\[\d+\]: ${text.replaceAll('*', String.raw`(\S+)`)}`;
        return rule({ ...kind, ptype: 'RegExp', pattern, desc: `${program} ${index} $1`, ...alert, window: DAY });
      });
  const tree = Object.fromEntries([
    [
      'main',
      programs.map((program) => rule({ type: 'Jump', ptype: 'SubStr', pattern: ` ${program}[`, cfset: program })),
    ],
    ...programs.map((program) => [
      program,
      [rule({ type: 'Options', joincfset: program, procallin: 'no' }), ...rulesOf(program)],
    ]),
  ]);
  const line = (at) => {
    const { program, text } = oneOf(templates);
    const message = text.replace('*', `id-${below(8)}`).replace('*', `node${below(200)}.example.net`);
    return `${stamp(at)} host${below(40)} ${program}[${below(30_000)}]: ${message} (trace ${below(2 ** 30).toString(16)})`;
  };
  return { rules: programs.flatMap(rulesOf), tree, lines: 500_000, line };
}

function pairs() {
  const rules = [
    rule({
      type: 'PairWithWindow',
      ptype: 'RegExp',
      pattern: String.raw`upload (\w+) began from (\S+)`,
      desc: 'upload $1',
      ...alert,
      ptype2: 'RegExp',
      pattern2: String.raw`upload $1 ended after (\d+) bytes`,
      desc2: 'upload %1 from %2: $1 bytes',
      action2: 'write - %s',
      window: DAY,
    }),
  ];
  const open = [];
  const line = (at) => {
    if (open.length > 2000)
      return `store: upload u${open.splice(below(open.length), 1)} ended after ${below(100_000)} bytes`;
    open.push(at);
    return `store: upload u${at} began from client${below(100)}`;
  };
  return { rules, lines: 30_000, line };
}

const webLine = () =>
  `web client=10.1.${below(16)}.${below(256)} path=/item/${below(999)} ms=${below(900)} status=${oneOf([200, 200, 404, 503])}`;

function perl() {
  const rules = [
    {
      type: 'Jump',
      ptype: 'PerlFunc',
      pattern: String.raw`sub { my %v = $_[0] =~ /(\w+)=(\S+)/g; $v{client} ? \%v : 0 }`,
      varmap: 'WEB',
      continue: 'TakeNext',
    },
    {
      type: 'SingleWithThreshold',
      ptype: 'Cached',
      pattern: 'WEB',
      context: 'WEB :> ( sub { $_[0]{status} >= 500 } )',
      desc: 'errors for $+{client}',
      ...alert,
      window: DAY,
      thresh: 10,
    },
  ];
  return { rules: rules.map(rule), lines: 200_000, line: webLine };
}

/** A regex finds the values and Perl judges them. Few lines have the same values, so nearly every call is new. */
function perlContext() {
  const rules = [
    {
      type: 'SingleWithThreshold',
      ptype: 'RegExp',
      pattern: String.raw`client=(\S+) path=\S+ ms=(\d+) status=(\d+)`,
      context: String.raw`$1 $2 $3 -> ( sub { $_[0] !~ /^10\.1\.0\./ && ($_[1] > 800 || $_[2] >= 500) } )`,
      desc: 'poor service for $1',
      ...alert,
      window: DAY,
      thresh: 10,
    },
  ];
  return { rules: rules.map(rule), lines: 200_000, line: webLine };
}

export const WORKLOADS = { ssh, wide, pairs, perl, 'perl-context': perlContext };

/** Writes NAME.sec and NAME.log, and NAME.tree.*.sec if the workload has the same rules as a tree of Jumps. */
export function writeWorkload(folder, name, scale = 1) {
  seed = 1;
  const { rules, tree = {}, lines, line } = WORKLOADS[name]();
  writeFileSync(join(folder, `${name}.sec`), rules.join('\n'));
  for (const [part, own] of Object.entries(tree))
    writeFileSync(join(folder, `${name}.tree.${part}.sec`), own.join('\n'));
  const log = openSync(join(folder, `${name}.log`), 'w');
  const total = Math.round(lines * scale);
  for (let start = 0; start < total; start += 10_000) {
    writeSync(
      log,
      Array.from({ length: Math.min(10_000, total - start) }, (_, at) => `${line(start + at)}\n`).join(''),
    );
  }
  closeSync(log);
}

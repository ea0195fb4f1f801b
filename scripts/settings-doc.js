// Writes docs/settings.md from the specs of all commands. Run it after a build; a test checks that the page is current.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { loadCommands } from '../dist/cli/commands.js';
import { defaultOf, usageOf } from '../dist/cli/help.js';

export const PAGE = fileURLToPath(new URL('../docs/settings.md', import.meta.url));

const INTRODUCTION = `# Settings

<!-- Written by scripts/settings-doc.js from the specs in src/. Change those, then run \`npm run docs:settings\`. -->

Every setting has three spellings. A flag beats a variable, which beats the file, which beats the default.

| where | a value | a switch | a list |
| --- | --- | --- | --- |
| flag | \`--state-dir=/var/lib/secant\` | \`--tail\`, \`--notail\` | \`--conf=a.sec --conf=b.sec\` |
| variable | \`SECANT_STATE_DIR=/var/lib/secant\` | \`SECANT_TAIL=false\` | \`SECANT_CONF='["a.sec","b.sec"]'\`, or one item a line |
| YAML file | \`stateDir: /var/lib/secant\` | \`tail: false\` | \`conf: [a.sec, b.sec]\` |

\`--config=FILE\` or \`SECANT_CONFIG\` names the YAML file. One file may serve several commands: each takes its own
keys, and a key that no command has is an error. Paths in it are relative to the working directory.
A \`SECANT_*\` variable that looks like a misspelt setting gets a warning; any other is ignored.

| exit status | meaning |
| --- | --- |
| 0 | done, stopped by SIGTERM, or the reader of standard output has gone |
| 1 | a file, broker or state folder cannot be used, or a check has failed |
| 2 | a flag, variable or key is unknown or has a bad value |

\`SECANT_STACK=1\` adds the stack to the message of an internal error, for a bug report.
`;

const cell = (text) => text.replaceAll('|', '\\|');
const prose = (text) => cell(text).replace(/`[^`]*`|[<*]/g, (piece) => (piece.length > 1 ? piece : `\\${piece}`));

export async function settingsPage() {
  const lines = [INTRODUCTION];
  for (const [name, { summary, settings, operands }] of await loadCommands()) {
    lines.push(`## secant ${name}${operands ? ` ${operands}` : ''}`, '', summary, '');
    lines.push('| flag | default | what it does |', '| --- | --- | --- |');
    for (const [key, setting] of Object.entries(settings)) {
      const notes = [
        setting.type === 'list' && (setting.commas ? 'repeatable, or with commas' : 'repeatable'),
        setting.aliases && `also ${setting.aliases.map((alias) => `\`--${alias}\``).join(', ')}`,
      ].filter(Boolean);
      const help = prose(setting.help) + (notes.length > 0 ? ` (${notes.join('; ')})` : '');
      const fallback = defaultOf(setting);
      lines.push(`| \`${cell(usageOf(key, setting))}\` | ${fallback ? `\`${cell(fallback)}\`` : ''} | ${help} |`);
    }
    lines.push('');
  }
  return lines.join('\n');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(PAGE, await settingsPage());

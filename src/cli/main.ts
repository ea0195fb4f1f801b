import { writeSync } from 'node:fs';
import { messageOf, SecantError } from '../base/errors.js';
import type { SettingGroup } from '../base/settings.js';
import { commands, settingsOfAllCommands } from './commands.js';
import { readSettings, refuseOperands, resourceArguments } from './read-settings.js';

/** How long a finished command's leftover sockets and timers may keep the process alive. */
const LINGER_MS = 200;

function complain(message: string): void {
  try {
    writeSync(2, `secant: ${message}\n`);
  } catch {
    // With standard error gone, the exit status is all that is left.
  }
}

/** The one place where an error becomes a line and an exit status. */
function report(error: unknown): number {
  if (error instanceof SecantError) {
    complain(error.message);
    return error.code === 'usage' ? 2 : 1;
  }
  const { code, syscall } = (error ?? {}) as NodeJS.ErrnoException;
  // The reader of our output, such as `head`, has seen enough.
  if (code === 'EPIPE' && syscall === 'write') return 0;
  if (process.env.SECANT_STACK && error instanceof Error) complain(error.stack ?? error.message);
  else if (syscall) complain(messageOf(error));
  else complain(`internal error: ${messageOf(error).split('\n')[0]} (SECANT_STACK=1 shows where)`);
  return 1;
}

async function readOther<Group extends SettingGroup>(group: Group, args: readonly string[]) {
  const { settings, operands } = await readSettings(group, args, process.env, settingsOfAllCommands);
  refuseOperands(operands, []);
  return settings;
}

async function dispatch(argv: readonly string[]): Promise<number> {
  const words = argv[0] === 'help' ? [...argv.slice(1), '--help'] : argv;
  const named = Object.hasOwn(commands, words[0] ?? '');
  const name = named ? (words[0] as string) : 'run';
  const load = commands[name];
  if (!load) throw new SecantError('usage', `unknown command ${name}`);
  const { command } = await load();
  const variables = process.env;
  const read = () => {
    const args = [...words.slice(named ? 1 : 0), ...(name === 'run' ? resourceArguments(variables) : [])];
    return readSettings(command.settings, args, variables, settingsOfAllCommands);
  };

  const { settings, operands, wants, warnings, given } = await read();
  if (wants || (argv.length === 0 && given.size === 0)) {
    const { helpText, version } = await import('./help.js');
    process.stdout.write(wants === 'version' ? `secant ${version()}\n` : await helpText(name, command, !named));
    return 0;
  }
  if (!command.operands) refuseOperands(operands, named ? [] : Object.keys(commands));
  for (const warning of warnings) complain(`warning: ${warning}`);
  return command.run(settings, operands, { given, reread: async () => (await read()).settings, read: readOther });
}

export async function main(argv: readonly string[]): Promise<void> {
  process.on('uncaughtException', (error) => process.exit(report(error)));
  process.exitCode = await dispatch(argv).catch(report);
  // Exiting at once would cut off output that a slow pipe has not taken yet.
  setInterval(() => {
    if (process.stdout.writableLength + process.stderr.writableLength === 0) process.exit();
  }, LINGER_MS).unref();
}

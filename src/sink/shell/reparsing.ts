/** The words `from` up to `to` of a command, which the word `program` gives to a shell. */
export interface Script {
  readonly program: number;
  readonly from: number;
  readonly to: number;
  readonly remote?: boolean;
}

const SHELL = /^(?:ba|da|a|k|mk|z)?sh$/;
const RUNS_SHELL = /^(?:su|runuser|flock|sg)$/;
const SSH_OPTION_WITH_ARGUMENT = /^-[46AaCfGgKkMNnqsTtVvXxYy]*[BbcDEeFIiJLlmOoPpQRSWw]$/;

/** Words that may stand before the name of a command. */
const PREFIX = /^(?:\w+=.*|[!{]|if|then|else|elif|do|while|until|command|builtin)$/s;
/** Programs that run the rest of their arguments. */
const WRAPPER =
  /^(?:exec|time|env|sudo|doas|nohup|nice|ionice|timeout|setsid|stdbuf|chroot|xargs|sshpass|flock|runuser|busybox)$/;

function nameOf(word: string | undefined): string {
  return word?.slice(word.lastIndexOf('/') + 1) ?? '';
}

function afterSshOptions(words: readonly string[], start: number): number {
  let at = start;
  for (let word = words[at]; word?.startsWith('-'); word = words[at]) {
    at += SSH_OPTION_WITH_ARGUMENT.test(word) ? 2 : 1;
  }
  return at;
}

/** Finds the part of a simple command that a shell will parse once more. */
export function findScript(words: readonly string[]): Script | undefined {
  const start = words.findIndex((word) => !PREFIX.test(word));
  if (words[start] === 'eval') return { program: start, from: start + 1, to: words.length };
  if (words[start] === 'trap') return { program: start, from: start + 1, to: start + 2 };
  const wrapped = WRAPPER.test(nameOf(words[start]));
  for (let program = Math.max(start, 0); program < words.length; program++) {
    const name = nameOf(words[program]);
    if (name === 'ssh' && (program === start || wrapped)) {
      const from = afterSshOptions(words, afterSshOptions(words, program + 1) + 1);
      return { program, from, to: words.length, remote: true };
    }
    // A shell with -c is unmistakable, so it counts after any program: `docker exec`, `find -exec`.
    const isShell = SHELL.test(name);
    if (!isShell && !(RUNS_SHELL.test(name) && (program === start || wrapped))) continue;
    const option = words.findIndex((word, at) => at > program && /^(?:-[a-z]*c[a-z]*|--command)$/.test(word));
    // After the name of a script file, -c is that script's own option.
    const isOption = (word: string, at: number, all: string[]) =>
      /^[-+]/.test(word) || /^[-+]\w*o$/.test(all[at - 1] ?? '');
    if (option < 0 || (isShell && !words.slice(program + 1, option).every(isOption))) continue;
    let from = option + 1;
    while (/^-[-a-z]*$/.test(words[from] ?? '')) from++;
    return { program, from, to: from + 1 };
  }
  return undefined;
}

import { afterEach } from 'vitest';
import { createPerl } from '../../src/perl/host.js';

/** A host that records what it logs and prints. */
export function openPerl(settings) {
  const logged = [];
  const printed = [];
  const perl = createPerl({
    log: (level, message) => logged.push(`${level} ${message}`),
    stdout: (text) => printed.push(text),
    settings,
  });
  return { perl, logged, printed, run: (code) => perl.evaluate([code]).text };
}

/** Gives a function that opens hosts, which are closed when the test ends. */
export function perlPerTest() {
  const open = [];
  afterEach(() => {
    for (const { perl } of open.splice(0)) perl.close();
  });
  return (settings) => {
    open.push(openPerl(settings));
    return open.at(-1);
  };
}

/** Code in which each § stands for the next value. */
export function withValues(code, ...values) {
  return code.split('§').flatMap((text, index) => (index ? [{ value: values[index - 1] ?? values[0] }, text] : [text]));
}

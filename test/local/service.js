import { appendFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { startSecant, until } from '../support/secant.js';

export const readIfThere = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : '');

let pings = 0;

/** Starts `secant run` on *.sec and in.log of a folder, and waits until it has opened its inputs. */
export async function startService(cwd, args = [], env = {}) {
  const path = (name) => join(cwd, name);
  const input = args.some((arg) => arg.startsWith('--input=')) ? [] : ['--input=in.log'];
  rmSync(path('pid'), { force: true });
  const secant = startSecant(['--conf=*.sec', ...input, '--pid=pid', '--poll-timeout=0.01', '--debug=4', ...args], {
    cwd,
    env,
  });
  await until(() => readIfThere(path('pid')).endsWith('\n') || secant.ended);
  return Object.assign(secant, {
    path,
    send: (...lines) => appendFileSync(path('in.log'), lines.map((line) => `${line}\n`).join('')),
    /** Sends lines and waits until they are handled. The rules must answer pings, as THREE_FAILURES does. */
    async handle(...lines) {
      const number = ++pings;
      secant.send(...lines, `ping p${number}`);
      await secant.waitFor(`pong p${number}\n`);
    },
    results: () => secant.stdout.split('\n').filter((line) => line && !line.startsWith('pong')),
  });
}

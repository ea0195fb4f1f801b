/** Which output stands in for which, as the outputs file says it. */
import type { Policy } from './policy.js';
import type { OutputRoute } from './routes.js';

export type Fail = (path: readonly PropertyKey[], message: string) => never;

/** Gives each backup's name under that of the output that it stands in for. `outputs` are in the file's order. */
export function linkBackups(outputs: readonly { name: string; policy: Policy }[], fail: Fail): Map<string, string> {
  const backups = new Map<string, string>();
  for (const [index, { name, policy }] of outputs.entries()) {
    const { backupFor, execOnlyWhenPreviousIsSuspended: byOrder } = policy;
    if (backupFor === undefined && !byOrder) continue;
    const at = ['outputs', name, backupFor === undefined ? 'execOnlyWhenPreviousIsSuspended' : 'backupFor'];
    const previous = outputs[index - 1];
    const primary = backupFor === undefined ? previous : outputs.find((output) => output.name === backupFor);
    if (!primary) fail(at, `there is no output ${backupFor === undefined ? 'before this one' : `"${backupFor}"`}`);
    if (byOrder && primary !== previous) fail(at, 'contradicts execOnlyWhenPreviousIsSuspended; leave that key out');
    const rival = backups.get(primary.name);
    if (rival !== undefined) {
      fail(at, `"${primary.name}" has the backup "${rival}" already; for a chain, write backupFor: ${rival}`);
    }
    for (let next: string | undefined = name; next !== undefined; next = backups.get(next)) {
      if (next === primary.name) fail(at, `"${name}" would be a backup of itself`);
    }
    if (primary.policy.resumeRetryCount === -1) {
      fail(['outputs', primary.name, 'resumeRetryCount'], `with -1 it would never hand over to "${name}"`);
    }
    backups.set(primary.name, name);
  }
  return backups;
}

/** A backup gets records from the output that it stands in for, so a route that lists both sends to that one only. */
export function withoutBackups(
  routes: readonly OutputRoute[],
  backups: ReadonlyMap<string, string>,
  fail: Fail,
): OutputRoute[] {
  const primaries = new Map([...backups].map(([primary, backup]) => [backup, primary]));
  return routes.map((route, index) => {
    for (const name of route.to) {
      const primary = primaries.get(name);
      if (primary !== undefined && !route.to.includes(primary)) {
        fail(['routes', index, 'to'], `"${name}" is the backup of "${primary}", so the route must name that too`);
      }
    }
    return { ...route, to: route.to.filter((name) => !primaries.has(name)) };
  });
}

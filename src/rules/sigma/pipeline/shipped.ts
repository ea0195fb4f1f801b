import { fileURLToPath } from 'node:url';

export const SHIPPED_PIPELINES: readonly string[] = ['winlogbeat', 'linux-syslog'];

/** The file of a pipeline that comes with Secant. Any other text is a path already, as `./winlogbeat` is. */
export function pipelinePath(nameOrPath: string): string {
  if (!SHIPPED_PIPELINES.includes(nameOrPath)) return nameOrPath;
  return fileURLToPath(new URL(`./shipped/${nameOrPath}.yml`, import.meta.url));
}

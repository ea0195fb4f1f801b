import { KafkaError } from './errors.js';

/** HOST:PORT, with brackets around an IPv6 host. */
export type Address = string;

export function addressOf({ host, port }: { host: string; port: number }): Address {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function parseAddress(text: string): { host: string; port: number } {
  const match = /^(?:\[([\w:.%]+)\]|([\w.-]+))(?::(\d+))?$/.exec(text.trim());
  const port = Number(match?.[3] ?? 9092);
  if (!match || port < 1 || port > 65535) {
    // What stands before an @ may be a password.
    throw new KafkaError('fatal', `--brokers: "${text.replace(/.*@/s, '...@')}" is not HOST:PORT`);
  }
  return { host: (match[1] ?? match[2]) as string, port };
}

// IP addresses and ranges of them. Each event's address is parsed, so this is done here: the libraries take
// microseconds, throw on text that is no address, and read `1` or `010.0.0.1` as one.
import { isIPv6 } from 'node:net';
import type { Bytes } from '../../base/text.js';

/** IPv4 is a number, and IPv6 a bigint. An IPv4-mapped address, such as `::ffff:10.0.0.1`, is IPv4. */
export type Address = number | bigint;

/** Both ends are in it, and are of one family. */
export interface AddressRange {
  readonly first: Address;
  readonly last: Address;
  /** It was written as `10.1.2.3/8`, with bits that the prefix leaves out. */
  readonly hasHostBits: boolean;
}

const DOT = 0x2e;
const ZERO = 0x30;
const IPV4_SIZE = 2 ** 32;

/** A leading zero means octal to some programs and nothing to others, so it makes no address. */
function parseIpv4(text: string): number | undefined {
  let address = 0;
  let part = -1;
  let dots = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === DOT) {
      if (part < 0 || ++dots > 3) return undefined;
      address = address * 256 + part;
      part = -1;
      continue;
    }
    if (code < ZERO || code > ZERO + 9 || part === 0) return undefined;
    part = Math.max(part, 0) * 10 + code - ZERO;
    if (part > 255) return undefined;
  }
  return dots === 3 && part >= 0 ? address * 256 + part : undefined;
}

function hexOf(groups: string): string {
  let hex = '';
  for (const group of groups ? groups.split(':') : []) {
    hex += group.includes('.') ? (parseIpv4(group) ?? 0).toString(16).padStart(8, '0') : group.padStart(4, '0');
  }
  return hex;
}

/** A zone, as in `fe80::1%eth0`, is passed over. */
function parseIpv6(text: string): bigint | undefined {
  if (!text.includes(':') || !isIPv6(text)) return undefined;
  const zone = text.indexOf('%');
  const [head = '', tail = ''] = (zone < 0 ? text : text.slice(0, zone)).split('::');
  const low = hexOf(tail);
  return BigInt(`0x${hexOf(head).padEnd(32 - low.length, '0')}${low}`);
}

function unmapped(address: bigint): Address {
  return address >> 32n === 0xffffn ? Number(address & 0xffffffffn) : address;
}

export function parseAddress(text: Bytes): Address | undefined {
  const ipv4 = parseIpv4(text);
  if (ipv4 !== undefined) return ipv4;
  const ipv6 = parseIpv6(text);
  return ipv6 === undefined ? undefined : unmapped(ipv6);
}

/** How many addresses a prefix length leaves, or a netmask such as `255.255.255.0`. */
function ipv4Size(prefix: string): number | undefined {
  if (/^\d\d?$/.test(prefix)) return Number(prefix) <= 32 ? 2 ** (32 - Number(prefix)) : undefined;
  // Cisco writes 0.0.0.0 for one host, and others for all of them.
  const size = IPV4_SIZE - (parseIpv4(prefix) || Number.NaN);
  return Number.isInteger(Math.log2(size)) && 2 ** Math.log2(size) === size ? size : undefined;
}

function parseCidr(base: string, prefix: string): AddressRange | undefined {
  const ipv4 = parseIpv4(base);
  if (ipv4 !== undefined) {
    const size = ipv4Size(prefix);
    if (size === undefined) return undefined;
    const first = ipv4 - (ipv4 % size);
    return { first, last: first + size - 1, hasHostBits: first !== ipv4 };
  }
  const ipv6 = parseIpv6(base);
  if (ipv6 === undefined || !/^\d{1,3}$/.test(prefix) || Number(prefix) > 128) return undefined;
  const hostMask = (1n << BigInt(128 - Number(prefix))) - 1n;
  const [first, last] = [ipv6 & ~hostMask, ipv6 | hostMask];
  const hasHostBits = first !== ipv6;
  return Number(prefix) < 96
    ? { first, last, hasHostBits }
    : { first: unmapped(first), last: unmapped(last), hasHostBits };
}

/** Reads one address, `10.0.0.0/8`, `10.0.0.0/255.0.0.0` or `10.0.0.1-10.0.0.9`, and the like in IPv6. */
export function parseRange(text: Bytes): AddressRange | undefined {
  const only = parseAddress(text);
  if (only !== undefined) return { first: only, last: only, hasHostBits: false };
  const slash = text.indexOf('/');
  if (slash >= 0) return parseCidr(text.slice(0, slash), text.slice(slash + 1));
  const dash = text.indexOf('-');
  if (dash < 0) return undefined;
  const first = parseAddress(text.slice(0, text[dash - 1] === ' ' ? dash - 1 : dash));
  const last = parseAddress(text.slice(text[dash + 1] === ' ' ? dash + 2 : dash + 1));
  if (first === undefined || last === undefined || typeof first !== typeof last || first > last) return undefined;
  return { first, last, hasHostBits: false };
}

export function inRange(address: Address, { first, last }: AddressRange): boolean {
  return typeof address === typeof first && first <= address && address <= last;
}

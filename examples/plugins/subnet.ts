// ptype=Subnet matches a line that holds an address in one of the pattern's networks, and sets $1 to that address.
import { BlockList, isIP } from 'node:net';
import type { Matcher, Plugin } from 'secant-correlator';

const ADDRESS = /(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\.?\w)|(?<![\w:])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?![\w:])/gi;

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

function compile(pattern: string): Matcher {
  const networks = new BlockList();
  for (const network of pattern.split(/[\s,]+/)) {
    const [, address = '', bits] = /^(.+)\/(\d+)$/.exec(network) ?? [];
    if (!isIP(address)) throw new Error(`'${network}' is no network; write one like 192.0.2.0/24`);
    networks.addSubnet(address, Number(bits), familyOf(address));
  }
  return {
    match(line) {
      const found = line.match(ADDRESS)?.find((address) => isIP(address) && networks.check(address, familyOf(address)));
      return found === undefined ? null : [line, found];
    },
  };
}

export default {
  name: 'subnet',
  stateful: false,
  patternTypes: [{ name: 'Subnet', compile }],
} satisfies Plugin;

import { BlockList, isIP } from 'node:net';
import { checkText } from '../base/arguments.js';

type Range = readonly [address: string, bits: number];

// From IANA's special-purpose address registries.
const SPECIAL_IPV4: readonly Range[] = [
  ['0.0.0.0', 8],
  ['10.0.0.0', 8],
  ['100.64.0.0', 10],
  ['127.0.0.0', 8],
  ['169.254.0.0', 16],
  ['172.16.0.0', 12],
  ['192.0.0.0', 24],
  ['192.0.2.0', 24],
  ['192.88.99.0', 24],
  ['192.168.0.0', 16],
  ['198.18.0.0', 15],
  ['198.51.100.0', 24],
  ['203.0.113.0', 24],
  ['224.0.0.0', 3],
];
const SPECIAL_IPV6: readonly Range[] = [
  ['2001::', 23],
  ['2001:db8::', 32],
  ['2002::', 16],
  ['3fff::', 20],
];
/** Stands for the IPv4 address in its last 32 bits (RFC 6052). */
const NAT64 = '64:ff9b::';

function listOf(ranges: readonly Range[]): BlockList {
  const list = new BlockList();
  for (const [address, bits] of ranges) {
    list.addSubnet(address, bits, isIP(address) === 4 ? 'ipv4' : 'ipv6');
  }
  return list;
}

// Made on first use, since they take several milliseconds.
let routableIpv6: BlockList | undefined;
let special: BlockList | undefined;

/** Whether `address` is an IP address on the public internet: not private, loopback or reserved. */
export function isPublicAddress(address: string): boolean {
  const family = isIP(checkText('address', address));
  routableIpv6 ??= listOf([
    ['2000::', 3],
    [NAT64, 96],
  ]);
  special ??= listOf([
    ...SPECIAL_IPV4,
    ...SPECIAL_IPV4.map(([range, bits]): Range => [NAT64 + range, 96 + bits]),
    ...SPECIAL_IPV6,
  ]);
  if (family === 4) return !special.check(address, 'ipv4');
  return family === 6 && routableIpv6.check(address, 'ipv6') && !special.check(address, 'ipv6');
}

// The host name or address that a server's certificate must have.
import { BlockList, isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type tls from 'node:tls';
import { domainToASCII } from 'node:url';
import { addressOf } from '../base/address.js';
import { checkText, invalidValue } from '../base/arguments.js';
import { hostOf } from '../node/socket.js';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function checkHostCheck(value: unknown = 'openssl'): 'openssl' | 'node' {
  if (value === 'openssl' || value === 'node') return value;
  throw invalidValue('hostCheck', 'openssl or node', value);
}

/** In the form that certificates use. */
function toPeerName(given: string): string {
  const name = checkText('host', given);
  if (isIP(name) !== 0) return name.replace(/%.*/, '');
  const ascii = /^[!-~]*$/.test(name) ? name.toLowerCase() : domainToASCII(name) || name;
  // To OpenSSL a leading dot means any subdomain, and domainToASCII stops where a URL's host would.
  if (ascii.startsWith('.') || /[#/?\\]/.test(name))
    throw invalidValue('host', 'a host name', name);
  return addressOf(ascii) ?? ascii.replace(/\.$/, '');
}

/** Chosen as Node does. Undefined if only the address of a socket can tell. */
export function namedPeerOf({
  servername,
  host,
  socket,
}: tls.ConnectionOptions): string | undefined {
  const name = [servername, host, hostOf(socket)].find(Boolean);
  return name === undefined ? undefined : toPeerName(name);
}

/** The name that `tls.connect` would check, as it is spelled, except that an address is an address. */
export function nodesPeerOf({ servername, host, socket }: tls.ConnectionOptions): string {
  const name = checkText('host', [servername, host, hostOf(socket)].find(Boolean) ?? 'localhost');
  return addressOf(domainToASCII(name) || name) ?? name;
}

/** Node would check a socket that has no name against "localhost", wherever it leads. */
export function connectedPeerOf(stream: Duplex): string {
  const name = hostOf(stream);
  if (name) return toPeerName(name);
  const address = (stream as Partial<Socket>).remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '';
  const family = isIP(address);
  const isElsewhere = family !== 0 && !LOOPBACK.check(address, family === 6 ? 'ipv6' : 'ipv4');
  return isElsewhere ? toPeerName(address) : 'localhost';
}

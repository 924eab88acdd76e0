// Telling a server from a file.
import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';

export interface Server {
  readonly host: string;
  readonly port: number;
}

export interface Target {
  /** For a URL, only its host and port, since the rest may hold a password. */
  readonly name: string;
  readonly server?: Server;
}

export const STDIN: Target = { name: 'stdin' };

/** The schemes whose connections start with TLS. */
const DEFAULT_PORTS = new Map([
  ['https', 443],
  ['wss', 443],
  ['tls', 443],
  ['smtps', 465],
  ['ldaps', 636],
  ['ftps', 990],
  ['imaps', 993],
  ['pop3s', 995],
  ['amqps', 5671],
  ['rediss', 6379],
  ['mqtts', 8883],
]);

function parseUrl(scheme: string, rest: string): Target {
  const defaultPort = DEFAULT_PORTS.get(scheme);
  if (defaultPort === undefined) {
    throw new Error(
      `${scheme}: URLs do not start with TLS; for a server that does, give HOST:PORT`,
    );
  }
  // Only under a scheme that it knows does the parser put a host into its ASCII form.
  if (!URL.canParse(`https://${rest}`)) throw new Error("a server's host or port is not valid");
  const { hostname } = new URL(`https://${rest}`);
  const port = Number(new URL(`tls://${rest}`).port || defaultPort);
  if (port === 0) throw new Error("a server's port cannot be 0");
  const address = hostname.slice(1, -1);
  const host = hostname.startsWith('[') && isIPv6(address) ? address : hostname;
  return { name: `${hostname}:${port}`, server: { host, port } };
}

export function parseTarget(operand: string): Target {
  if (operand === '-') return STDIN;
  if (operand.startsWith('file:') || existsSync(operand)) return { name: operand };
  const [, scheme, rest = ''] = /^([a-z][a-z\d+.-]+):\/\/(.*)$/is.exec(operand) ?? [];
  if (scheme !== undefined) return parseUrl(scheme.toLowerCase(), rest);
  const isHostAndPort = /^(?:\[[\da-f:.]+\]|[^\s/\\:@?#]+):\d+$/i.test(operand);
  return isHostAndPort ? parseUrl('tls', operand) : { name: operand };
}

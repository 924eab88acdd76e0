// Telling a server from a file.
import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';

/** The protocols that start in the clear, and their ports. */
export const STARTTLS_PORTS = {
  postgres: 5432,
  mysql: 3306,
  smtp: 25,
  imap: 143,
  pop3: 110,
  ftp: 21,
  ldap: 389,
  xmpp: 5222,
};

export type Protocol = keyof typeof STARTTLS_PORTS;

const ALIASES = new Map([
  ['postgresql', 'postgres'],
  ['mariadb', 'mysql'],
  ['pop', 'pop3'],
]);

export function protocolOf(name: string): Protocol | undefined {
  const usual = ALIASES.get(name) ?? name;
  return Object.hasOwn(STARTTLS_PORTS, usual) ? (usual as Protocol) : undefined;
}

export interface Server {
  readonly host: string;
  readonly port: number;
  /** The protocol in which to ask for TLS. Unset, the connection starts with it. */
  readonly starttls?: Protocol | undefined;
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
  const starttls = protocolOf(scheme);
  const defaultPort = starttls ? STARTTLS_PORTS[starttls] : DEFAULT_PORTS.get(scheme);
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
  return { name: `${hostname}:${port}`, server: { host, port, starttls } };
}

/** Under `starttls`, a server needs no port. */
export function parseTarget(operand: string, starttls?: Protocol): Target {
  if (operand === '-') return STDIN;
  if (operand.startsWith('file:') || existsSync(operand)) return { name: operand };
  const [, scheme, rest = ''] = /^([a-z][a-z\d+.-]+):\/\/(.*)$/is.exec(operand) ?? [];
  if (scheme !== undefined) {
    const target = parseUrl(scheme.toLowerCase(), rest);
    if (starttls === undefined || starttls === target.server?.starttls) return target;
    throw new Error(`--starttls ${starttls} does not go with ${scheme}: URLs; give HOST:PORT`);
  }
  const [host, port] = /^(?:\[[\da-f:.]+\]|[^\s/\\:@?#]+)(:\d+)?$/i.exec(operand) ?? [];
  const isServer = host !== undefined && (port ?? starttls) !== undefined;
  return isServer ? parseUrl(starttls ?? 'tls', operand) : { name: operand };
}

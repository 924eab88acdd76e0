import { isIP } from 'node:net';
import { invalidValue } from './arguments.js';

// As inet_aton reads them: one to four numbers, in decimal, octal or hex, such as 127.1.
const NUMERIC_HOST = /^(?:(?:\d+|0x[\da-f]*)\.){0,3}(?:\d+|0x[\da-f]*)\.?$/i;

/**
 * The address that a resolver may read `host` as, in its usual spelling. Undefined for a DNS name.
 *
 * @throws `ERR_INVALID_ARG_VALUE` for numbers on which resolvers disagree, such as `08.0.0.1`.
 */
export function addressOf(host: string): string | undefined {
  if (isIP(host) !== 0) return host;
  if (!NUMERIC_HOST.test(host)) return undefined;
  const url = `https://${host}`;
  if (URL.canParse(url)) return new URL(url).hostname;
  throw invalidValue('host', 'a host name or an address', host);
}

// The values of the command's own options.
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import type { NameFormat } from '../x509/index.js';
import type { Arguments } from './arguments.js';
import { choose, withOption } from './option-error.js';
import { DAY } from './outcome.js';
import { type Protocol, protocolOf, STARTTLS_PORTS } from './targets.js';

export const MAX_TIMEOUT = 2 ** 31 - 1;

const DEFAULT_TIMEOUT = 10_000;
const UNITS = { s: 1000, h: DAY / 24, d: DAY, w: 7 * DAY, '': DAY };
const NAME_FORMATS = { RFC2253: 'RFC2253', oneline: 'oneline', compat: 'compat' } as const;

/** Every value must be valid, and the last counts. */
const option =
  <T>(spelled: string, parse: (text: string) => T) =>
  (args: Arguments): T | undefined =>
    args
      .all(spelled.replace(/^-+/, ''))
      .map((text) => withOption(spelled, text, parse))
      .at(-1);

const givenTimeout = option('--timeout', (text) => {
  const [, count, unit] = /^(\d*\.?\d+)(m?s)?$/.exec(text) ?? [];
  const timeout = Math.ceil(Number(count) * (unit === 'ms' ? 1 : 1000));
  if (timeout > 0 && timeout <= MAX_TIMEOUT) return timeout;
  throw new Error('it must be a positive number of seconds');
});

/** In milliseconds. */
export const timeoutOf = (args: Arguments): number => givenTimeout(args) ?? DEFAULT_TIMEOUT;

/** In milliseconds. There is no `m`, which could be minutes or months. */
export const expiryMarginOf = option('--expires-within', (text) => {
  const [, count, unit = ''] = /^(\d*\.?\d+)([shdw]?)$/.exec(text) ?? [];
  if (count === undefined) throw new Error('it must be a time such as 14d, 36h, 2w or 600s');
  return Number(count) * choose(UNITS, unit);
});

export const nameFormatOf = option<NameFormat>('-nameopt', (name) => choose(NAME_FORMATS, name));

export const starttlsOf = option('--starttls', (name): Protocol => {
  const protocol = protocolOf(name.toLowerCase());
  if (protocol !== undefined) return protocol;
  throw new Error(`it must be one of ${Object.keys(STARTTLS_PORTS).join(', ')}`);
});

export const servernameOf = option('--servername', (name) => {
  if (isIP(name) !== 0) throw new Error('use -verify_ip for an address');
  const ascii = domainToASCII(name);
  if (!/^[\w-]+(?:\.[\w-]+)*\.?$/.test(ascii)) throw new Error('it must be a host name');
  return ascii.replace(/\.$/, '');
});

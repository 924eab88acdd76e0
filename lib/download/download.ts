// One download from an address that a stranger chose.
import { isIP } from 'node:net';
import { codedError } from '../base/errors.js';
import type { X509Store } from '../core.js';
import { readBody } from './body.js';
import type { Fetch, FetchInit, FetchResponse, Lookup } from './options.js';
import { hostOf, proxyFor } from './proxy.js';
import { HOUR, SECOND, type Urgency } from './timing.js';
import { request as requestOverSockets } from './transport.js';

export interface DownloadRequest {
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array;
  /** Added to the address as a last segment of its path. */
  readonly segment?: string;
  /** From an earlier reply, whose contents the caller still has. */
  readonly conditions?: Record<string, string> | undefined;
  /** Lowers the limit of the rules. */
  readonly maxBytes?: number;
  /** Takes the place of the rules' guard. */
  readonly allowAddress?: DownloadRules['allowAddress'] | undefined;
  /** Trusted for `https:`, beside Node's roots. */
  readonly trust?: readonly X509Store[];
  readonly urgency?: Urgency;
}

export interface Reply {
  /** If so, `body` is empty. */
  readonly isUnchanged: boolean;
  readonly body: Buffer;
  /** The headers that ask for this resource only if it has changed. */
  readonly conditions: Record<string, string> | undefined;
}

export interface DownloadRules {
  readonly fetch: Fetch | undefined;
  readonly lookup: Lookup;
  readonly allowAddress: true | ((address: string) => boolean);
  readonly maxBytes: number;
  readonly maxRedirects: number;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const USER_AGENT = `openssl-verify Node.js/${process.versions.node}`;

export const lookUpAll: Lookup = async (hostname) => {
  const { lookup } = process.getBuiltinModule('node:dns/promises');
  return (await lookup(hostname, { all: true })).map(({ address }) => address);
};

export const isHttpUri = (uri: string): boolean => /^https?:\/\//i.test(uri);

export function fetchableUrl(uri: string, base?: URL): URL | undefined {
  const url = URL.canParse(uri, base?.href) ? new URL(uri, base) : undefined;
  return url && isHttpUri(url.href) && url.username === '' && url.password === '' ? url : undefined;
}

function checkUrl(uri: string, base?: URL): URL {
  const url = fetchableUrl(uri, base);
  if (url) return url;
  throw codedError('ERR_FETCH_URL', 'only http: and https: URLs without credentials are fetched');
}

async function allowedAddresses(
  url: URL,
  { allowAddress, lookup, fetch }: DownloadRules,
  isProxied: boolean,
): Promise<readonly string[]> {
  // Another fetch may go through a proxy too.
  if (allowAddress === true && (isProxied || fetch)) return [];
  const host = hostOf(url);
  let addresses: readonly string[];
  try {
    addresses = isIP(host) === 0 ? await lookup(host) : [host];
    if (addresses.length === 0) throw codedError('ENOTFOUND', `${host} has no address`);
  } catch (error) {
    // Many networks with a proxy resolve no outside name, so only the proxy can judge this one.
    if (isProxied) return [];
    throw error;
  }
  const isAllowed = (address: string): boolean =>
    isIP(address) !== 0 && (allowAddress === true || (allowAddress(address) as unknown) === true);
  const refused = addresses.find((address) => !isAllowed(address));
  if (refused === undefined) return addresses;
  throw codedError('ERR_FETCH_ADDRESS', `the address ${refused} is not allowed`);
}

/** The server's clock, which its other dates are to be compared with. */
const dateOf = ({ headers }: FetchResponse): number =>
  Date.parse(headers.get('date') ?? '') || Date.now();

function conditionsOf(response: FetchResponse): Reply['conditions'] {
  const etag = response.headers.get('etag');
  const modified = response.headers.get('last-modified') ?? '';
  const age = dateOf(response) - Date.parse(modified);
  // A rewrite in the same second would keep the date, and an ETag that is made from it.
  if (Math.abs(age) < SECOND) return undefined;
  // A date in the future would hide every update until then.
  const isPast = age > 0;
  if (!etag && !isPast) return undefined;
  return {
    ...(etag && { 'if-none-match': etag }),
    ...(isPast && { 'if-modified-since': modified }),
  };
}

/** Its `pause` is what Retry-After asks for, up to an hour, since anyone on the way can send it. */
function statusError(response: FetchResponse): Error {
  const { status, headers } = response;
  const after = headers.get('retry-after')?.trim() ?? '';
  const asked = /^\d+$/.test(after) ? Number(after) * SECOND : Date.parse(after) - dateOf(response);
  const error = codedError('ERR_FETCH_STATUS', `the status is ${status}`);
  return Object.assign(error, { status }, asked > 0 && { pause: Math.min(asked, HOUR) });
}

/** Neither a lookup nor an injected fetch has to heed `signal`, so the caller races the result. */
export async function download(
  uri: string,
  rules: DownloadRules,
  request: DownloadRequest,
  signal: AbortSignal,
): Promise<Reply> {
  const { fetch, maxRedirects } = rules;
  const { body, segment, conditions, trust = [], maxBytes = Infinity } = request;
  const headers = { 'user-agent': USER_AGENT, 'accept-encoding': 'gzip' };
  const message = {
    headers: { ...headers, ...request.headers, ...conditions },
    ...(body
      ? { method: 'POST' as const, body: new Uint8Array(body) }
      : { method: 'GET' as const }),
  };
  let url = checkUrl(uri);
  if (segment) url.pathname = `${url.pathname.replace(/\/$/, '')}/${encodeURIComponent(segment)}`;
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const proxy = fetch ? null : proxyFor(url);
    const addresses = await allowedAddresses(url, rules, proxy !== null);
    signal.throwIfAborted();
    const init: FetchInit = { ...message, signal, redirect: 'manual', addresses };
    const response = await (fetch
      ? fetch(url.href, init)
      : requestOverSockets(url, init, { proxy, trust }));
    const { status } = response;
    if (status === 304 && conditions) return { isUnchanged: true, body: Buffer.of(), conditions };
    if (status === 200) {
      const bytes = await readBody(response, Math.min(maxBytes, rules.maxBytes), signal);
      return { isUnchanged: false, body: bytes, conditions: conditionsOf(response) };
    }
    const location = REDIRECTS.includes(status) ? response.headers.get('location') : null;
    if (location === null) throw statusError(response);
    url = checkUrl(location, url);
  }
  throw codedError('ERR_FETCH_REDIRECTS', `it redirects more than ${maxRedirects} times`);
}

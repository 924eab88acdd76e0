// One download from an address that a stranger chose.
import type { LookupAddress } from 'node:dns';
import { lookup as systemLookup } from 'node:dns/promises';
import http from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { codedError } from '../../base/errors.js';

/** As much of a WHATWG `Response` as is used. */
export interface FetchResponse {
  readonly status: number;
  readonly headers: { get(name: string): string | null };
  readonly body: AsyncIterable<Uint8Array> | null;
}

/** Makes one request. `addresses` are those of the host that passed `allowAddress`. */
export type Fetch = (
  url: string,
  init: { signal: AbortSignal; redirect: 'manual'; addresses: readonly string[] },
) => Promise<FetchResponse>;

export type Lookup = (hostname: string) => Promise<readonly string[]>;

export interface DownloadRules {
  readonly fetch: Fetch;
  readonly lookup: Lookup;
  readonly allowAddress: true | ((address: string) => boolean);
  readonly timeout: number;
  readonly maxBytes: number;
  readonly maxRedirects: number;
}

const REDIRECTS = [301, 302, 303, 307, 308];

export const lookUpAll: Lookup = async (hostname) =>
  (await systemLookup(hostname, { all: true })).map(({ address }) => address);

/** Connects to the addresses that were judged, since a second lookup could give others. */
export const fetchFromAddresses: Fetch = (url, { signal, addresses }) => {
  const all = addresses.map((address): LookupAddress => ({ address, family: isIP(address) }));
  const lookup: LookupFunction = (_hostname, options, callback) => {
    setImmediate(callback, null, options.all ? all : (all[0]?.address ?? ''), all[0]?.family);
  };
  const options = { signal, agent: false, ...(all.length > 0 && { lookup }) };
  return new Promise((resolve, reject) => {
    const onResponse = (response: http.IncomingMessage): void => {
      const get = (name: string): string | null => response.headers[name]?.toString() ?? null;
      resolve({ status: response.statusCode ?? 0, headers: { get }, body: response });
    };
    (url.startsWith('https:') ? https : http).get(url, options, onResponse).on('error', reject);
  });
};

export const isHttpUri = (uri: string): boolean => /^https?:\/\//i.test(uri);

function checkUrl(uri: string, base?: URL): URL {
  const url = URL.canParse(uri, base?.href) ? new URL(uri, base) : undefined;
  if (url && isHttpUri(url.href) && url.username === '' && url.password === '') return url;
  throw codedError('ERR_FETCH_URL', 'only http: and https: URLs without credentials are fetched');
}

async function allowedAddresses(url: URL, rules: DownloadRules): Promise<readonly string[]> {
  const { allowAddress, lookup } = rules;
  // Another fetch may go through a proxy, to a name that does not resolve here.
  if (allowAddress === true && rules.fetch !== fetchFromAddresses) return [];
  const host = url.hostname.replace(/^\[(.*)\]$/, '$1');
  const addresses = isIP(host) === 0 ? await lookup(host) : [host];
  if (addresses.length === 0) throw codedError('ENOTFOUND', `${host} has no address`);
  const isAllowed = (address: string): boolean =>
    isIP(address) !== 0 && (allowAddress === true || (allowAddress(address) as unknown) === true);
  const refused = addresses.find((address) => !isAllowed(address));
  if (refused === undefined) return addresses;
  throw codedError('ERR_FETCH_ADDRESS', `the address ${refused} is not allowed`);
}

async function readBody(
  { body }: FetchResponse,
  limit: number,
  signal: AbortSignal,
): Promise<Buffer> {
  // One buffer, since a list of tiny chunks would weigh a hundred times their size.
  let bytes = Buffer.alloc(0);
  let size = 0;
  for await (const chunk of body ?? []) {
    signal.throwIfAborted();
    const end = size + chunk.length;
    if (end > limit) throw codedError('ERR_FETCH_SIZE', `it exceeds ${limit} bytes`);
    if (end > bytes.length) bytes = Buffer.concat([bytes], Math.min(2 * end, limit));
    bytes.set(chunk, size);
    size = end;
  }
  return bytes.subarray(0, size);
}

async function follow(uri: string, rules: DownloadRules, signal: AbortSignal): Promise<Buffer> {
  const { fetch, maxBytes, maxRedirects } = rules;
  let url = checkUrl(uri);
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const addresses = await allowedAddresses(url, rules);
    signal.throwIfAborted();
    const response = await fetch(url.href, { signal, redirect: 'manual', addresses });
    if (response.status === 200) return readBody(response, maxBytes, signal);
    const location = REDIRECTS.includes(response.status) ? response.headers.get('location') : null;
    if (location === null) throw codedError('ERR_FETCH_STATUS', `the status is ${response.status}`);
    url = checkUrl(location, url);
  }
  throw codedError('ERR_FETCH_REDIRECTS', `it redirects more than ${maxRedirects} times`);
}

export async function download(uri: string, rules: DownloadRules): Promise<Buffer> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A race, because neither a lookup nor an injected fetch has to heed the signal.
  const deadline = new Promise<never>((_resolve, reject) => {
    const error = codedError('ERR_FETCH_TIMEOUT', `it took more than ${rules.timeout} ms`);
    timer = setTimeout(reject, rules.timeout, error);
  });
  try {
    return await Promise.race([follow(uri, rules, controller.signal), deadline]);
  } finally {
    clearTimeout(timer);
    // Closes the responses that were not read to the end.
    controller.abort();
  }
}

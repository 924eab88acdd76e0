// One download from an address that a stranger chose.
import type { LookupAddress } from 'node:dns';
import { lookup as systemLookup } from 'node:dns/promises';
import http from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { codedError } from '../base/errors.js';
import { OUTSIDE_DEFAULT_CONTEXT } from '../net/default-context.js';

/** As much of a WHATWG `Response` as is used. */
export interface FetchResponse {
  /** 200, a redirect, or 304 to a conditional request; anything else is a failure. */
  readonly status: number;
  /** Asked for `location`, `etag` and `last-modified`. */
  readonly headers: { get(name: string): string | null };
  /** Null for an empty body. */
  readonly body: AsyncIterable<Uint8Array> | null;
}

/** As much of a WHATWG `RequestInit` as is used, and the addresses to connect to. */
export interface FetchInit {
  /** Aborts at the timeout, and once the response is no longer needed. */
  signal: AbortSignal;
  /** Redirects must be returned, so that their addresses can be judged. */
  redirect: 'manual';
  /** Those of the host that passed `allowAddress`. Empty under `allowAddress: true`. */
  addresses: readonly string[];
  /** `POST` for an OCSP request. */
  method: 'GET' | 'POST';
  /** With names in lower case. */
  headers: Record<string, string>;
  /** The OCSP request. Unset for a `GET`. */
  body?: Uint8Array<ArrayBuffer>;
}

/** Makes one request. The global `fetch` fits. */
export type Fetch = (url: string, init: FetchInit) => Promise<FetchResponse>;

/** Gives all the IP addresses of a host. */
export type Lookup = (hostname: string) => Promise<readonly string[]>;

export interface DownloadRequest {
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array;
  /** From an earlier reply, whose contents the caller still has. */
  readonly conditions?: Record<string, string> | undefined;
  /** Lowers the limit of the rules. */
  readonly maxBytes?: number;
}

export interface Reply {
  /** If so, `body` is empty. */
  readonly isUnchanged: boolean;
  readonly body: Buffer;
  /** The headers that ask for this resource only if it has changed. */
  readonly conditions: Record<string, string> | undefined;
}

export interface DownloadRules {
  readonly fetch: Fetch;
  readonly lookup: Lookup;
  readonly allowAddress: true | ((address: string) => boolean);
  readonly timeout: number;
  readonly maxBytes: number;
  readonly maxRedirects: number;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const USER_AGENT = `openssl-verify Node.js/${process.versions.node}`;
const CHUNKS_IN_BLOCK = 64;
const BYTES_IN_TURN = 1024 * 1024;

export const lookUpAll: Lookup = async (hostname) =>
  (await systemLookup(hostname, { all: true })).map(({ address }) => address);

/** Connects to the addresses that were judged, since a second lookup could give others. */
export const fetchFromAddresses: Fetch = (url, { signal, addresses, method, headers, body }) => {
  const all = addresses.map((address): LookupAddress => ({ address, family: isIP(address) }));
  const lookup: LookupFunction = (_hostname, options, callback) => {
    setImmediate(callback, null, options.all ? all : (all[0]?.address ?? ''), all[0]?.family);
  };
  const options = {
    ...OUTSIDE_DEFAULT_CONTEXT,
    signal,
    method,
    headers,
    agent: false,
    ...(all.length > 0 && { lookup }),
  };
  return new Promise((resolve, reject) => {
    const onResponse = (response: http.IncomingMessage): void => {
      const get = (name: string): string | null => response.headers[name]?.toString() ?? null;
      resolve({ status: response.statusCode ?? 0, headers: { get }, body: response });
    };
    (url.startsWith('https:') ? https : http)
      .request(url, options, onResponse)
      .on('socket', (socket) => socket.unref())
      .on('error', reject)
      .end(body);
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
  // Gathered into blocks, since a list of tiny chunks would weigh a hundred times their size.
  const blocks: Uint8Array[] = [];
  let chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    signal.throwIfAborted();
    size += chunk.length;
    if (size > limit) throw codedError('ERR_FETCH_SIZE', `it exceeds ${limit} bytes`);
    if (chunks.push(chunk) < CHUNKS_IN_BLOCK) continue;
    blocks.push(Buffer.concat(chunks));
    chunks = [];
  }
  return join([...blocks, ...chunks], size);
}

/** `Buffer.concat`, without stalling the event loop. */
async function join(parts: readonly Uint8Array[], size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafeSlow(size);
  let copied = 0;
  let copiedAtLastTurn = 0;
  for (const part of parts) {
    for (let start = 0; start < part.length; start += BYTES_IN_TURN) {
      const slice = part.subarray(start, start + BYTES_IN_TURN);
      bytes.set(slice, copied);
      copied += slice.length;
      if (copied - copiedAtLastTurn < BYTES_IN_TURN) continue;
      copiedAtLastTurn = copied;
      await nextTurn();
    }
  }
  return bytes;
}

function conditionsOf({ headers }: FetchResponse): Reply['conditions'] {
  const etag = headers.get('etag');
  const modified = headers.get('last-modified') ?? '';
  // A date in the future would hide every update until then.
  const isPast = Date.parse(modified) <= Date.now();
  if (!etag && !isPast) return undefined;
  return {
    ...(etag && { 'if-none-match': etag }),
    ...(isPast && { 'if-modified-since': modified }),
  };
}

async function follow(
  uri: string,
  rules: DownloadRules,
  request: DownloadRequest,
  signal: AbortSignal,
): Promise<Reply> {
  const { fetch, maxRedirects } = rules;
  const { body, conditions, maxBytes = Infinity } = request;
  const message = {
    headers: { 'user-agent': USER_AGENT, ...request.headers, ...conditions },
    ...(body
      ? { method: 'POST' as const, body: new Uint8Array(body) }
      : { method: 'GET' as const }),
  };
  let url = checkUrl(uri);
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const addresses = await allowedAddresses(url, rules);
    signal.throwIfAborted();
    const response = await fetch(url.href, { ...message, signal, redirect: 'manual', addresses });
    const { status } = response;
    if (status === 304 && conditions) return { isUnchanged: true, body: Buffer.of(), conditions };
    if (status === 200) {
      const bytes = await readBody(response, Math.min(maxBytes, rules.maxBytes), signal);
      return { isUnchanged: false, body: bytes, conditions: conditionsOf(response) };
    }
    const location = REDIRECTS.includes(status) ? response.headers.get('location') : null;
    if (location === null) {
      throw Object.assign(codedError('ERR_FETCH_STATUS', `the status is ${status}`), { status });
    }
    url = checkUrl(location, url);
  }
  throw codedError('ERR_FETCH_REDIRECTS', `it redirects more than ${maxRedirects} times`);
}

export async function download(
  uri: string,
  rules: DownloadRules,
  request: DownloadRequest,
): Promise<Reply> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A race, because neither a lookup nor an injected fetch has to heed the signal.
  const deadline = new Promise<never>((_resolve, reject) => {
    const error = codedError('ERR_FETCH_TIMEOUT', `it took more than ${rules.timeout} ms`);
    timer = setTimeout(reject, rules.timeout, error).unref();
  });
  try {
    return await Promise.race([follow(uri, rules, request, controller.signal), deadline]);
  } finally {
    clearTimeout(timer);
    // Closes the responses that were not read to the end.
    controller.abort();
  }
}

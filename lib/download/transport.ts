// One HTTP request over Node's sockets, directly or through a proxy.
import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import type { ClientRequest, IncomingMessage, RequestOptions } from 'node:http';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { codedError } from '../base/errors.js';
import { createConnection, SslContext, X509Store } from '../core.js';
import { storeInternals } from '../verify/store.js';
import type { FetchInit, FetchResponse } from './options.js';
import { hostOf, portOf, proxyHeaders } from './proxy.js';

export interface Route {
  readonly proxy: URL | null;
  /** Trusted for `https:`, beside Node's roots. */
  readonly trust: readonly X509Store[];
}

const contexts = new WeakMap<object, { fingerprint: string; context: SslContext }>();

/**
 * Takes the certificates of `trust` alone: its CRL checks, names and hooks are meant for the peers.
 * Being a context of ours, it also keeps a default context from verifying its own downloads.
 */
function contextFor(trust: readonly X509Store[]): SslContext {
  const states = trust.map((store) => storeInternals.of(store));
  const fingerprint = states.map((state) => state.fingerprint).join();
  const known = contexts.get(trust[0] ?? contexts);
  if (known?.fingerprint === fingerprint) return known.context;
  const store = new X509Store().addNodeRoots().setSource('trust', { certs: trust });
  for (const directory of states.flatMap(({ directories }) => directories))
    store.loadPath(directory);
  const context = new SslContext({ store, allowPartialTrustChain: true });
  contexts.set(trust[0] ?? contexts, { fingerprint, context });
  return context;
}

/** Gives the addresses that were judged, since a second lookup could give others. */
function lookupOf(addresses: readonly string[]): LookupFunction {
  const all = addresses.map((address): LookupAddress => ({ address, family: isIP(address) }));
  return (_hostname, options, callback) => {
    setImmediate(callback, null, options.all ? all : (all[0]?.address ?? ''), all[0]?.family);
  };
}

function open(
  url: URL,
  { trust }: Route,
  via: { lookup?: LookupFunction; socket?: Socket },
): Socket {
  const target = { host: hostOf(url), port: portOf(url), ...via };
  if (url.protocol === 'http:') return connect(target).unref();
  return createConnection({ ...target, context: contextFor(trust) }).unref();
}

function send(socket: () => Socket, options: RequestOptions, body?: Uint8Array): ClientRequest {
  const { request } = process.getBuiltinModule('node:http');
  // The listener is for an abort that comes after the response.
  return request({ ...options, createConnection: socket })
    .on('error', () => undefined)
    .end(body);
}

async function tunnel(url: URL, proxy: URL, route: Route, signal: AbortSignal): Promise<Socket> {
  const path = `${url.hostname}:${portOf(url)}`;
  const headers = { host: path, ...proxyHeaders(proxy) };
  const request = send(() => open(proxy, route, {}), { method: 'CONNECT', path, headers, signal });
  const [{ statusCode = 0 }, socket] = (await once(request, 'connect')) as [
    IncomingMessage,
    Socket,
  ];
  if (statusCode === 200) return socket;
  socket.destroy();
  throw codedError('ERR_PROXY_TUNNEL', `the proxy answered with the status ${statusCode}`);
}

export async function request(url: URL, init: FetchInit, route: Route): Promise<FetchResponse> {
  const { signal, method, addresses, body } = init;
  const { proxy } = route;
  const headers = { host: url.host, ...init.headers };
  let path = url.pathname + url.search;
  let socket = (): Socket => open(url, route, { lookup: lookupOf(addresses) });
  if (proxy !== null && url.protocol === 'https:') {
    const tunnelled = await tunnel(url, proxy, route, signal);
    signal.addEventListener('abort', () => tunnelled.destroy());
    socket = () => open(url, route, { socket: tunnelled });
  } else if (proxy !== null) {
    Object.assign(headers, proxyHeaders(proxy));
    path = url.origin + path;
    socket = () => open(proxy, route, {});
  }
  const sent = send(socket, { method, path, headers, signal }, body);
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  const get = (name: string): string | null => response.headers[name]?.toString() ?? null;
  return { status: response.statusCode ?? 0, headers: { get }, body: response };
}

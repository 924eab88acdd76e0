// The proxy that Node's own requests would take, under NODE_USE_ENV_PROXY or --use-env-proxy.
import { BlockList, isIP } from 'node:net';
import { codedError } from '../base/errors.js';

export const hostOf = (url: URL): string => url.hostname.replace(/^\[(.*)\]$/, '$1');

export const portOf = (url: URL): number =>
  Number(url.port || (url.protocol === 'https:' ? 443 : 80));

/** The variables in force. From Node.js 22.21 and 24.5 on, the global agent has them. */
function proxyEnv(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  if (env['NODE_USE_ENV_PROXY'] === '1') return env;
  const { globalAgent } = process.getBuiltinModule('node:http');
  return (globalAgent as { options?: { proxyEnv?: NodeJS.ProcessEnv } }).options?.proxyEnv ?? {};
}

function isInRange(host: string, range: string): boolean {
  const [first = '', last = ''] = range.split('-').map((end) => end.trim());
  if ([host, first, last].some((address) => isIP(address) !== 4)) return false;
  const [below, above] = [new BlockList(), new BlockList()];
  below.addRange('0.0.0.0', last);
  above.addRange(first, '255.255.255.255');
  return below.check(host) && above.check(host);
}

/** Whether an entry of `no_proxy` names `url`, in one of the forms that Node documents. */
function isExempt(url: URL, entry: string): boolean {
  const host = hostOf(url);
  if (['*', host, url.hostname, `${url.hostname}:${portOf(url)}`].includes(entry)) return true;
  if (entry.startsWith('*.')) return host.endsWith(entry.slice(1));
  return entry.startsWith('.') ? `.${host}`.endsWith(entry) : isInRange(host, entry);
}

/**
 * The proxy for `url`, or null to connect directly.
 *
 * @throws `ERR_PROXY_INVALID_CONFIG` if the variable holds no HTTP URL.
 */
export function proxyFor(url: URL, env: NodeJS.ProcessEnv = process.env): URL | null {
  const variables = proxyEnv(env);
  const read = (name: string): string =>
    [variables[name], variables[name.toUpperCase()]].find(Boolean) ?? '';
  const name = url.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  const proxy = read(name);
  const exemptions = read('no_proxy').toLowerCase().split(',');
  if (proxy === '' || exemptions.some((entry) => isExempt(url, entry.trim()))) return null;
  if (/^https?:\/\//i.test(proxy) && URL.canParse(proxy)) return new URL(proxy);
  // The value is left out, since it may hold a password.
  throw codedError('ERR_PROXY_INVALID_CONFIG', `${name} is not an http: or https: URL`);
}

/** The header for the credentials in a proxy's URL, if it has any. */
export function proxyHeaders({ username, password }: URL): Record<string, string> {
  if (username === '' && password === '') return {};
  const credentials = Buffer.from(decodeURIComponent(`${username}:${password}`));
  return { 'proxy-authorization': `Basic ${credentials.toString('base64')}` };
}

// Downloads for a user who has chosen no limits: from public addresses, and from the server's own.
import { isIP, type Socket, SocketAddress } from 'node:net';
import type tls from 'node:tls';
import { LruMap } from '../base/lru-map.js';
import { isPublicAddress } from '../download/addresses.js';
import { lookUpAll } from '../download/download.js';
import { fetchIntermediates } from '../download/intermediates.js';
import { hostOf } from '../node/socket.js';
import type { CertVerifyPolicy } from '../policy/compose.js';

const MAX_SERVERS = 256;

function canonical(address: string): string {
  const family = isIP(address) === 6 ? 'ipv6' : 'ipv4';
  return new SocketAddress({ address, family }).address.replace(/^::ffff:(?=\d+\.)/, '');
}

/** Undefined unless the socket leads straight to the server, since a tunnel has the proxy's address. */
export function serverAddressOf(
  { remoteAddress }: Socket,
  { socket: under, host, servername }: tls.ConnectionOptions,
): string | undefined {
  if (remoteAddress === undefined) return undefined;
  if (!under) return remoteAddress;
  const address = canonical(remoteAddress);
  // The name that the certificate must have. With none, Node takes that of the socket.
  const name = [servername, host].find(Boolean);
  const dialled = hostOf(under) ?? address;
  return name === undefined || name === dialled || host === dialled ? address : undefined;
}

function fetcherAllowing(own: string | undefined): CertVerifyPolicy {
  const allowAddress = (address: string): boolean =>
    isPublicAddress(address) || canonical(address) === own;
  return fetchIntermediates({
    allowAddress,
    // A name such as localhost has other addresses beside the server's.
    async lookup(hostname) {
      const all = await lookUpAll(hostname);
      return own !== undefined && all.map(canonical).includes(own) ? [own] : all;
    },
    // A failure that matters is the cause of a refusal, and is shown with it.
    onError: () => undefined,
  });
}

let shared: CertVerifyPolicy | undefined;
const byServer = new LruMap<string, CertVerifyPolicy>(MAX_SERVERS);

const sharedFetcher = (): CertVerifyPolicy => (shared ??= fetcherAllowing(undefined));

/** Each private address has its own, so that no other server learns from the cache what it serves. */
export function fetcherFor(address: string | undefined): CertVerifyPolicy {
  if (address === undefined) return sharedFetcher();
  let fetcher = byServer.get(address);
  if (fetcher === undefined) {
    const own = canonical(address);
    fetcher = isPublicAddress(own) ? sharedFetcher() : fetcherAllowing(own);
    byServer.set(address, fetcher);
  }
  return fetcher;
}

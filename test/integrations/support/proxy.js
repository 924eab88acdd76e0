// A tinyproxy of our own, on loopback, and the variables that send clients through it.
import { vi } from 'vitest';
import { freePort } from '../../support/peers.js';
import { HOST } from '../../support/tls.js';
import { Home, shared } from './daemon.js';

export const TINYPROXY = 'tinyproxy';

/** Keeps the developer's own proxy out of the test. */
export function clearProxyVariables() {
  for (const name of Object.keys(process.env)) {
    if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  }
}

export const tinyproxy = shared(async () => {
  const port = await freePort();
  const configuration = `Listen ${HOST}\nPort ${port}\nAllow ${HOST}\nLogLevel Info\n`;
  const home = new Home({ 'tinyproxy.conf': configuration });
  const program = await home.start(
    TINYPROXY,
    ['-d', '-c', 'tinyproxy.conf'],
    /Accepting connections/,
  );
  return { ...program, url: `http://${HOST}:${port}` };
});

/** Names the proxy in the environment until the test ends. `tunnelled` waits for a tunnel to a port. */
export async function useProxy() {
  const proxy = await tinyproxy();
  for (const name of ['http_proxy', 'https_proxy']) vi.stubEnv(name, proxy.url);
  return { ...proxy, tunnelled: (port) => proxy.until(new RegExp(`CONNECT \\S+:${port} `)) };
}

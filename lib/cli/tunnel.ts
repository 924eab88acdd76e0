// Reaches a server through the proxy that Node's own HTTPS requests would take.
import { once } from 'node:events';
import { isIP, isIPv6, type Socket } from 'node:net';
import tls from 'node:tls';
import { hostOf, portOf, proxyFor, proxyHeaders } from '../download/proxy.js';
import { Dialogue } from './dialogue.js';
import { toFailure } from './output.js';
import type { Server } from './targets.js';

const authorityOf = ({ host, port }: Server): string =>
  `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** Null to connect directly. */
export const proxyOf = (server: Server, env: NodeJS.ProcessEnv): URL | null =>
  proxyFor(new URL(`https://${authorityOf(server)}`), env);

async function reach(socket: Socket, proxy: URL): Promise<Socket> {
  const host = hostOf(proxy);
  await once(socket.connect({ host, port: portOf(proxy) }), 'connect');
  if (proxy.protocol !== 'https:') return socket;
  const secure = tls.connect({ socket, host, servername: isIP(host) === 0 ? host : undefined });
  await once(
    secure.on('error', () => undefined),
    'secureConnect',
  );
  return secure;
}

/** Connects `socket`, and gives the stream that leads to the server. It throws `ERR_PROXY_TUNNEL`. */
export async function tunnel(socket: Socket, proxy: URL, server: Server): Promise<Socket> {
  try {
    const stream = await reach(socket, proxy);
    const dialogue = new Dialogue(stream, 'HTTP');
    const authority = authorityOf(server);
    const headers = Object.entries({ host: authority, ...proxyHeaders(proxy) });
    const lines = [`CONNECT ${authority} HTTP/1.1`, ...headers.map((pair) => pair.join(': '))];
    dialogue.send(`${lines.join('\r\n')}\r\n\r\n`);
    const status = await dialogue.line(/^HTTP\/1\.\d \d{3}/);
    if (!/^\S+ 2/.test(status)) throw new Error(`it answered "${status}"`);
    while ((await dialogue.line()) !== '');
    dialogue.leave();
    return stream;
  } catch (cause) {
    const { message } = toFailure(cause, `no tunnel through the proxy ${proxy.host}: `);
    throw Object.assign(new Error(message), {
      code: 'ERR_PROXY_TUNNEL',
      remedy: 'Check https_proxy and its credentials, or name the server in no_proxy.',
    });
  }
}

import http2 from 'node:http2';
import { urlToHttpOptions } from 'node:url';
import { connect } from 'openssl-verify';

export async function openSession(context, url) {
  const { hostname: host, port = 443 } = urlToHttpOptions(new URL(url));
  const socket = await connect({ context, host, port, ALPNProtocols: ['h2'] });
  if (socket.alpnProtocol !== 'h2') {
    socket.destroy();
    throw new Error(`${host} does not speak HTTP/2`);
  }
  return http2.connect(url, { createConnection: () => socket });
}

import http2 from 'node:http2';
import { attach, type SslContext, sslOf } from 'openssl-verify';

export function createServer(context: SslContext) {
  const server = http2.createSecureServer({ allowHTTP1: true }, (request, response) => {
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ client: sslOf(request.socket).peerCertificate?.subject }));
  });
  return attach(server, { context });
}

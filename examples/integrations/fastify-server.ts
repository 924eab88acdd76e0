import https from 'node:https';
import Fastify from 'fastify';
import { attach, type SslContext, sslOf } from 'openssl-verify';

export function createApp(context: SslContext) {
  const app = Fastify({
    serverFactory: (handler) => attach(https.createServer(handler), { context }),
  });
  app.get('/', async (request) => ({ client: sslOf(request.socket).peerCertificate?.subject }));
  return app;
}

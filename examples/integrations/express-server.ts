import https from 'node:https';
import express from 'express';
import { attach, type SslContext, sslOf } from 'openssl-verify';

export function createServer(context: SslContext) {
  const app = express();
  app.get('/', (request, response) => {
    response.json({ client: sslOf(request.socket).peerCertificate?.subject });
  });
  return attach(https.createServer(app), { context });
}

import https from 'node:https';
import express from 'express';
import { attach, sslOf } from 'openssl-verify';

export function createServer(context) {
  const app = express();
  app.get('/', (request, response) => {
    response.json({ client: sslOf(request.socket).peerCertificate?.subject });
  });
  return attach(https.createServer(app), { context });
}

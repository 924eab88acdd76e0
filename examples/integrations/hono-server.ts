import https from 'node:https';
import { createAdaptorServer, type HttpBindings } from '@hono/node-server';
import { Hono } from 'hono';
import { attach, type SslContext, sslOf } from 'openssl-verify';

export function createServer(context: SslContext) {
  const app = new Hono<{ Bindings: HttpBindings }>();
  app.get('/', (c) => c.json({ client: sslOf(c.env.incoming.socket).peerCertificate?.subject }));
  const server = createAdaptorServer({ fetch: app.fetch, createServer: https.createServer });
  return attach(server as https.Server, { context });
}

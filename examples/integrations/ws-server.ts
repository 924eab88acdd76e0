import https from 'node:https';
import { attach, type SslContext, sslOf } from 'openssl-verify';
import { WebSocketServer } from 'ws';

export function createServer(context: SslContext) {
  const server = attach(https.createServer(), { context });
  new WebSocketServer({ server }).on('connection', (webSocket, request) => {
    webSocket.on('error', console.error);
    webSocket.send(JSON.stringify({ client: sslOf(request.socket).peerCertificate?.subject }));
  });
  return server;
}

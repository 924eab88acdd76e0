import type { SslContext } from 'openssl-verify';
import { WebSocket } from 'ws';

export function openWebSocket(context: SslContext, url: `wss://${string}`) {
  return new WebSocket(url, context.tlsOptions);
}

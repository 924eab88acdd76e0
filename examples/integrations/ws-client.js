import { Agent } from 'openssl-verify';
import { WebSocket } from 'ws';

export function openWebSocket(context, url) {
  return new WebSocket(url, { agent: new Agent({ context }) });
}

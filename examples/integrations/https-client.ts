import https from 'node:https';
import { Agent, type SslContext } from 'openssl-verify';

export function createGet(context: SslContext) {
  const agent = new Agent({ context, keepAlive: true });
  return (url: string) => https.get(url, { agent });
}

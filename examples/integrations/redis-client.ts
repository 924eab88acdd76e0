import type { SslContext } from 'openssl-verify';
import { createClient } from 'redis';

export function createRedis(context: SslContext, url: string) {
  return createClient({ url, socket: { ...context.tlsOptions, tls: true } });
}

import { Redis, type RedisOptions } from 'ioredis';
import type { SslContext } from 'openssl-verify';

export function createRedis(context: SslContext, options: RedisOptions) {
  return new Redis({
    ...options,
    tls: context.tlsOptions,
    // These two matter only with `sentinels`.
    sentinelTLS: context.tlsOptions,
    enableTLSForSentinelMode: true,
  });
}

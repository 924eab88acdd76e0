import net from 'node:net';
import mysql, { type PoolOptions } from 'mysql2/promise';
import { type SslContext, verifyUpgrade } from 'openssl-verify';

export function createPool(context: SslContext, options: PoolOptions & { host: string }) {
  const { host, port = 3306 } = options;
  return mysql.createPool({
    ...options,
    ssl: context.tlsOptions,
    stream: () => verifyUpgrade(net.connect({ host, port, noDelay: true }), { context, host }),
  });
}

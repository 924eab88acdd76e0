import { MongoClient } from 'mongodb';
import type { SslContext } from 'openssl-verify';

export function createClient(context: SslContext, url: string) {
  const { secureContext, ca } = context.tlsOptions;
  return new MongoClient(url, { tls: true, secureContext, ca });
}

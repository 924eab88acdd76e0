import type { SslContext } from 'openssl-verify';
import postgres from 'postgres';

export function createSql(context: SslContext, url: string) {
  return postgres(url, { ssl: context.tlsOptions });
}

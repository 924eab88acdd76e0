import type { SslContext } from 'openssl-verify';
import pg from 'pg';
import { parseIntoClientConfig } from 'pg-connection-string';

export function createPool(context: SslContext, url: string) {
  return new pg.Pool({ ...parseIntoClientConfig(url), ssl: context.tlsOptions });
}

import type { SslContext } from 'openssl-verify';
import { parseIntoClientConfig } from 'pg-connection-string';
import { DataSource } from 'typeorm';

export function createDataSource(context: SslContext, url: string) {
  const extra = { ...parseIntoClientConfig(url), ssl: context.tlsOptions };
  return new DataSource({ type: 'postgres', extra });
}

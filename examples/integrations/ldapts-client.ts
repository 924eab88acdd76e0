import { Client } from 'ldapts';
import type { SslContext } from 'openssl-verify';

export function createClient(context: SslContext, url: string) {
  return new Client({ url, tlsOptions: context.tlsOptions });
}

import http2 from 'node:http2';
import type { SslContext } from 'openssl-verify';

export function openSession(context: SslContext, host: string, port: number) {
  return http2.connect(`https://${host}:${port}`, context.tlsOptions);
}

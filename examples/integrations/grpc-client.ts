import { credentials } from '@grpc/grpc-js';
import type { SslContext } from 'openssl-verify';

export function createCredentials(context: SslContext) {
  return credentials.createFromSecureContext(context.tlsOptions.secureContext);
}

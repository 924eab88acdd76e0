import tls from 'node:tls';
import { type Server, ServerCredentials } from '@grpc/grpc-js';
import { attach, type SslContext } from 'openssl-verify';

export function createListener(context: SslContext, server: Server) {
  // "Insecure" only in that gRPC adds no TLS of its own to the sockets that it is handed.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const listener = tls.createServer({ ALPNProtocols: ['h2'] }, injector.injectConnection);
  return attach(listener, { context });
}

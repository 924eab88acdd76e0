import { NodeHttpHandler } from '@smithy/node-http-handler';
import { Agent, type SslContext } from 'openssl-verify';

export function createRequestHandler(context: SslContext, proxyEnv?: NodeJS.ProcessEnv) {
  return new NodeHttpHandler({ httpsAgent: new Agent({ context, proxyEnv, keepAlive: true }) });
}

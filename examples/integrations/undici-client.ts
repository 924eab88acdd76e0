import type { SslContext } from 'openssl-verify';
import { EnvHttpProxyAgent } from 'undici';

export function createDispatcher(context: SslContext) {
  const { tlsOptions } = context;
  const agent = new EnvHttpProxyAgent({ connect: tlsOptions, requestTls: tlsOptions });
  return agent.compose((dispatch) => (request, handler) => {
    if (!String(request.origin).startsWith('https:')) throw new Error('Refused plain HTTP');
    return dispatch(request, handler);
  });
}

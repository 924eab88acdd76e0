import got from 'got';
import { Agent, type SslContext } from 'openssl-verify';

export function createGot(context: SslContext, proxyEnv?: NodeJS.ProcessEnv) {
  return got.extend({
    agent: { https: new Agent({ context, proxyEnv, keepAlive: true }) },
    hooks: {
      beforeRequest: [
        ({ url, http2 }) => {
          if (!String(url).startsWith('https:')) throw new Error('Refused plain HTTP');
          if (http2) throw new Error('Refused HTTP/2, which does not use the agent');
        },
      ],
    },
  });
}

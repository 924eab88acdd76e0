import axios from 'axios';
import { Agent, type SslContext } from 'openssl-verify';

export function createAxios(context: SslContext) {
  return axios.create({
    httpsAgent: new Agent({ context, keepAlive: true }),
    http2Options: context.tlsOptions,
    beforeRedirect({ href }) {
      if (!href.startsWith('https:')) throw new Error('Refused plain HTTP');
    },
  });
}

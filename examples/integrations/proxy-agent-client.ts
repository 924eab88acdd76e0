import { HttpsProxyAgent } from 'https-proxy-agent';
import { createConnection, type SslContext } from 'openssl-verify';

type Connect = Parameters<HttpsProxyAgent<string>['connect']>;

export function createAgent(context: SslContext, proxy: string) {
  return new (class extends HttpsProxyAgent<string> {
    override async connect(...[request, options]: Connect) {
      if (!options.secureEndpoint) throw new Error('Refused plain HTTP');
      const socket = await super.connect(request, { ...options, secureEndpoint: false });
      if (!socket.writable) throw new Error('The proxy refused the tunnel');
      return createConnection({ context, socket, host: options.host });
    }
  })(proxy);
}

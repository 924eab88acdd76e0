import type https from 'node:https';
import { KubeConfig, type RequestContext } from '@kubernetes/client-node';
import { Agent, connector, type SslContext } from 'openssl-verify';
import undici from 'undici';

type Dispatcher = Parameters<RequestContext['setDispatcher']>[0];

export function createKubeConfig(context: SslContext) {
  const dispatcher: unknown = new undici.Agent({ connect: connector({ context }) });
  return new (class extends KubeConfig {
    override async applySecurityAuthentication(request: RequestContext) {
      await super.applySecurityAuthentication(request);
      request.setDispatcher(dispatcher as Dispatcher);
    }
    // For the WebSockets of exec, attach and port forwarding.
    override async applyToHTTPSOptions(options: https.RequestOptions) {
      const all: https.RequestOptions = { headers: options.headers };
      await super.applyToHTTPSOptions(all);
      const { headers, auth } = all;
      Object.assign(options, { headers, auth, agent: new Agent({ context }) });
    }
  })();
}

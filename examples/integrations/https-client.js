import { once } from 'node:events';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { Agent } from 'openssl-verify';

export function createGet(context) {
  const agent = new Agent({ context, keepAlive: true });
  return async (url) => {
    const [response] = await once(https.get(url, { agent }), 'response');
    return { status: response.statusCode, body: await text(response) };
  };
}

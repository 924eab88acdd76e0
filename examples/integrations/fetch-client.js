import { connector } from 'openssl-verify';
import { Agent, fetch } from 'undici';

export function createFetch(context) {
  const dispatcher = new Agent({ connect: connector({ context }) });
  return (url, init) => fetch(url, { ...init, dispatcher });
}

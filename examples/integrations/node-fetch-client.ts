import fetch, { type RequestInit } from 'node-fetch';
import { Agent, type SslContext } from 'openssl-verify';

export function createFetch(context: SslContext, proxyEnv?: NodeJS.ProcessEnv) {
  const agent = new Agent({ context, proxyEnv, keepAlive: true });
  return (url: string, init?: RequestInit) => fetch(url, { ...init, agent });
}

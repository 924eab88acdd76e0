// Servers that omit their intermediate, and programs that are started under register.
import http from 'node:http';
import https from 'node:https';
import { newPki } from '../../pki/index.js';
import { file, run } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';

export const { root, ca } = newPki();
export const REGISTER = ['--import', 'openssl-verify/register'];

/** Serves the intermediate. `requests` counts the downloads. */
export async function repository() {
  const served = { requests: 0 };
  const server = http.createServer((_, response) => response.end(ca.der, () => served.requests++));
  return Object.assign(served, { port: await listen(server) });
}

/** The key and the lone certificate of a server that names `uri` for its issuer. */
export function incomplete(uri, options) {
  const leaf = ca.issueServer('localhost', { issuerUris: [uri], ...options });
  return { key: leaf.key, cert: leaf.pem };
}

export async function web(identity, onRequest = (_, response) => response.end('ok')) {
  return `https://${HOST}:${await listen(https.createServer(identity, onRequest))}/`;
}

export async function incompleteWeb(onRequest) {
  return web(incomplete(`http://${HOST}:${(await repository()).port}/ca.cer`), onRequest);
}

/** Runs Node with the root among its own, and no proxy. */
export function node(args, { env, ...options } = {}) {
  const proxies = Object.keys(process.env).filter((name) => /proxy|^npm_/i.test(name));
  const cleared = Object.fromEntries(proxies.map((name) => [name, undefined]));
  // Under Wine the inherited options hold a preload that every program needs.
  const NODE_OPTIONS = [process.env.NODE_OPTIONS, env?.NODE_OPTIONS].filter(Boolean).join(' ');
  return run(process.execPath, args, {
    ...options,
    env: { ...cleared, NODE_EXTRA_CA_CERTS: file(root.pem), ...env, NODE_OPTIONS },
  });
}

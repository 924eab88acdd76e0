// A CA's download server, on loopback.
import http from 'node:http';
import { SslContext } from 'openssl-verify';
import { dial, HOST, listen, serveStock } from '../support/tls.js';

export const LOOPBACK = { allowAddress: (address) => address === HOST };

/** Serves `files`: bodies, or request listeners. `hits` has the paths that were asked for. */
export async function repository(files = {}) {
  const hits = [];
  const server = http.createServer((request, response) => {
    const name = request.url.slice(1);
    hits.push(name);
    if (typeof files[name] === 'function') files[name](response);
    else response.writeHead(name in files ? 200 : 404).end(files[name]);
  });
  const port = await listen(server);
  return { files, hits, url: (name, host = HOST) => `http://${host}:${port}/${name}` };
}

export const clientOf = (root, policy) =>
  new SslContext({ ca: root.pem }).setCertVerifyCallback(policy);

/** "authorized", "unauthorized", or the error, from a server that presents `cert`. */
export async function visit(context, leaf, { cert = leaf.pem, maxVersion } = {}) {
  const { port } = await serveStock({ key: leaf.key, cert, maxVersion });
  return dial(port, context).then(
    (socket) => (socket.authorized ? 'authorized' : 'unauthorized'),
    (error) => error,
  );
}

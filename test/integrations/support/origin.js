// Servers on plain Node, for the client recipes.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { HOST, listen } from '../../support/tls.js';
import { only } from './parties.js';

/**
 * Answers "hello", or redirects to the URL in the query's `to`. `requests` holds the paths that were
 * asked for, and `failure()` waits for a handshake that fails.
 */
async function serveHttp(scheme, server) {
  const requests = [];
  server.on('request', (request, response) => {
    requests.push(request.url);
    const location = new URLSearchParams(request.url.split('?')[1]).get('to');
    if (location) response.writeHead(302, { location });
    response.end('hello');
  });
  const failed = once(server, 'tlsClientError');
  const port = await listen(server);
  return { server, port, url: `${scheme}://${HOST}:${port}/`, requests, failure: () => failed };
}

export const origin = (cert, version = 'TLSv1.3', createServer = https.createServer) =>
  serveHttp('https', createServer({ ...cert.identity, ...only(version) }));

export const plainOrigin = () => serveHttp('http', http.createServer());

// `openssl ocsp` as a responder, behind an HTTP server on loopback: its own listens everywhere.
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { directory, openssl } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';

/**
 * Answers for `ca`. `issue` makes a certificate that names it, and that is `good`, `revoked` or
 * `unknown` there. Assign `answer` to replace or wrap what OpenSSL's `respond` gives.
 */
export async function responder(ca, { signer = ca, flags = ['-ndays', '1'] } = {}) {
  const at = directory({ ca: ca.pem, signer: signer.pem, key: signer.key, index: '' });
  writeFileSync(at('index.attr'), 'unique_subject = no\n');
  const rows = new Map();

  function respond(request) {
    writeFileSync(at('index'), [...rows.values()].join(''));
    writeFileSync(at('request'), request);
    const { code, output } = openssl(
      ...['ocsp', '-index', at('index'), '-CA', at('ca'), '-rsigner', at('signer')],
      ...['-rkey', at('key'), '-reqin', at('request'), '-respout', at('response'), '-noverify'],
      ...flags,
    );
    if (code !== 0) throw new Error(output);
    return readFileSync(at('response'));
  }

  function setStatus({ x509 }, status) {
    const [flag, revocation] = status === 'good' ? ['V', ''] : ['R', '200101000000Z,keyCompromise'];
    const row = [flag, '491231235959Z', revocation, x509.serialNumber, 'unknown', '/CN=x\n'];
    if (status !== 'unknown') rows.set(x509.serialNumber, row.join('\t'));
  }

  const self = { requests: [], answer: respond, respond, setStatus };
  const server = http.createServer(async (request, response) => {
    self.requests.push(request);
    const body = await self.answer(await buffer(request));
    response.writeHead(body ? 200 : 503).end(body);
  });
  self.url = `http://${HOST}:${await listen(server)}/`;
  self.issue = (status, options) => {
    const cert = ca.issueServer('localhost', { ocspUris: [self.url], ...options });
    setStatus(cert, status);
    return cert;
  };
  return self;
}

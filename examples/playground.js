// What the examples in the docs need: their files in ./playground, an HTTPS server on port 8443, and
// a CA that publishes its issuer, CRLs and OCSP responses. Both servers listen on loopback only.
//
//   node examples/playground.js
import { once } from 'node:events';
import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { rehash } from 'openssl-verify';
import { integer } from '../pki/der.js';
import { days, newRoot } from '../pki/index.js';

const MARKER = '.playground';

async function startAuthority() {
  const repository = http.createServer(async (request, response) => {
    const question = await buffer(request).catch(() => Buffer.alloc(0));
    const issued = [server, client, revoked, expired];
    const cert = issued.find(({ serial }) => question.includes(integer(serial)));
    const status = cert === revoked ? 'revoked' : 'good';
    const body = cert ? ca.ocsp(cert, { status }) : published.get(request.url)?.der;
    response.writeHead(body ? 200 : 404).end(body);
  });
  await once(repository.listen(0, '127.0.0.1'), 'listening');
  const at = (name) => [`http://127.0.0.1:${repository.address().port}/${name}`];
  const root = newRoot();
  const ca = root.issueCa('Issuing CA', { crlUris: at('root.crl') });
  const uris = { crlUris: at('ca.crl'), issuerUris: at('ca.cer'), ocspUris: at('ocsp') };
  const server = ca.issueServer('localhost', uris);
  const [client, revoked] = ['alice', 'bob'].map((name) => ca.issue(name, uris));
  const expired = ca.issue('carol', { ...uris, notAfter: days(-1) });
  const published = new Map([
    ['/root.crl', root.crl()],
    ['/ca.crl', ca.crl([revoked])],
    ['/ca.cer', ca],
  ]);
  return { repository, root, ca, server, client, revoked, expired };
}

function writeFiles(directory, { root, ca, server, client, revoked, expired }) {
  const write = (name, text) => writeFileSync(path.join(directory, name), text, { mode: 0o600 });
  mkdirSync(path.join(directory, 'certs'), { recursive: true });
  write(MARKER, '');
  write('ca.pem', root.pem);
  write('certs/ca.pem', root.pem);
  write('intermediate.pem', ca.pem);
  write('crls.pem', root.crl().pem + ca.crl([revoked]).pem);
  for (const [name, { chain, key }] of Object.entries({ server, client, revoked, expired })) {
    write(`${name}.pem`, chain);
    write(`${name}.key`, key);
  }
  rehash(path.join(directory, 'certs'));
}

/** The server says "hello" to anyone, asks for a certificate, and staples an OCSP response. */
export async function startPlayground(directory, port) {
  const authority = await startAuthority();
  const { repository, ca, server } = authority;
  const options = { ...server.identity, requestCert: true, rejectUnauthorized: false };
  const site = https.createServer(options, (_, response) => response.end('hello'));
  site.on('OCSPRequest', (_cert, _issuer, staple) => staple(null, ca.ocsp(server)));
  await once(site.listen(port, '127.0.0.1'), 'listening');
  writeFiles(directory, authority);
  const close = () => [site, repository].forEach((each) => each.close());
  return { port: site.address().port, close };
}

if (realpathSync(process.argv[1] ?? '.') === fileURLToPath(import.meta.url)) {
  if (existsSync('playground') && !existsSync(path.join('playground', MARKER))) {
    console.error('./playground is not from this script. Run it in another directory.');
    process.exit(1);
  }
  await startPlayground('playground', 8443);
  console.log('Serving https://localhost:8443/. Leave this running, and work in ./playground.');
}

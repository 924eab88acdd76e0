// Runs the examples in the docs, each as a whole program beside the files that it names.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { rehash } from 'openssl-verify';
import { integer } from '../../pki/der.js';
import { newRoot } from '../../pki/index.js';

/** `file` is set for a copy of a file in examples/, and `prints` comes from the comments. */
export function examplesIn(document) {
  const text = readFileSync(document, 'utf8');
  const blocks = text.matchAll(/(?:<!-- (examples\/\S+) -->\n\n)?^```js\n(.*?)^```/gms);
  return [...blocks].map(({ 1: file, 2: source, index }) => ({
    file,
    source,
    line: text.slice(0, index).split('\n').length,
    prints: [...source.matchAll(/\/\/ prints: (.*\n)/g)].map(([, line]) => line).join(''),
  }));
}

/** A CA whose certificates name its server on loopback, which has its issuer, CRLs and OCSP. */
async function startAuthority() {
  const repository = http.createServer(async (request, response) => {
    const question = await buffer(request);
    const cert = [server, client, revoked].find(({ serial }) => question.includes(integer(serial)));
    const status = cert === revoked ? 'revoked' : 'good';
    response.end(cert ? ca.ocsp(cert, { status }) : files[request.url].der);
  });
  await once(repository.listen(0, '127.0.0.1'), 'listening');
  const at = (name) => [`http://127.0.0.1:${repository.address().port}/${name}`];
  const root = newRoot();
  const ca = root.issueCa('Issuing CA', { crlUris: at('root.crl') });
  const uris = { crlUris: at('ca.crl'), issuerUris: at('ca.cer'), ocspUris: at('ocsp') };
  const server = ca.issueServer('localhost', uris);
  const [client, revoked] = ['alice', 'bob'].map((name) => ca.issue(name, uris));
  const files = { '/root.crl': root.crl(), '/ca.crl': ca.crl([revoked]), '/ca.cer': ca };
  return { repository, root, ca, server, client, revoked };
}

function writeFiles(cwd, { root, ca, server, client, revoked }) {
  mkdirSync(path.join(cwd, 'certs'));
  const files = {
    'ca.pem': root.pem,
    'certs/ca.pem': root.pem,
    'intermediate.pem': ca.pem,
    'server.pem': server.chain,
    'server.key': server.key,
    'client.pem': client.chain,
    'client.key': client.key,
    'revoked.pem': revoked.chain,
    'revoked.key': revoked.key,
    'crls.pem': root.crl().pem + ca.crl([revoked]).pem,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(path.join(cwd, name), text);
  rehash(path.join(cwd, 'certs'));
}

/** Port 8443 in `source` stands for an HTTPS server on loopback, which says "hello". */
export async function runExample(source, cwd) {
  const authority = await startAuthority();
  const { repository, ca, server } = authority;
  writeFiles(cwd, authority);
  const options = { ...server.identity, requestCert: true, rejectUnauthorized: false };
  const site = https.createServer(options, (_, response) => response.end('hello'));
  site.on('OCSPRequest', (_cert, _issuer, staple) => staple(null, ca.ocsp(server)));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  writeFileSync(path.join(cwd, 'example.mjs'), source.replaceAll('8443', site.address().port));
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      ['example.mjs'],
      { cwd, timeout: 50_000 },
      (error, stdout, stderr) => {
        site.close();
        repository.close();
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr });
      },
    );
  });
}

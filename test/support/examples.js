// Runs the examples in the docs, each as a whole program beside the files that it names.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import path from 'node:path';
import { rehash } from 'openssl-verify';
import { newPki } from '../../pki/index.js';

const { root, ca, server, client } = newPki();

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

function writeFiles(cwd) {
  mkdirSync(path.join(cwd, 'certs'));
  const files = {
    'ca.pem': root.pem,
    'certs/ca.pem': root.pem,
    'intermediate.pem': ca.pem,
    'server.pem': server.chain,
    'server.key': server.key,
    'client.pem': client.chain,
    'client.key': client.key,
    'crls.pem': root.crl().pem + ca.crl().pem,
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(path.join(cwd, name), text);
  rehash(path.join(cwd, 'certs'));
}

/** Port 8443 in `source` stands for an HTTPS server on loopback, which says "hello". */
export async function runExample(source, cwd) {
  writeFiles(cwd);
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
        resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr });
      },
    );
  });
}

// Takes each error of docs/errors.md from the fault, through the page's two steps, to a reply.
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { Certificate, days, newPki, newRoot } from '../../pki/index.js';
import { repository } from '../revocation/repository.js';
import { directory, projectRoot, run } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';
import { BIN, unwrapped } from './support.js';

const { root, ca, server, client } = newPki();

/** A program on plain Node.js. It prints the reply, or the error. */
const APP = `
const fail = ({ code, message }) => console.log(code, message);
try {
  require('node:https')
    .get({ ...JSON.parse(process.env.OPTIONS), agent: false }, (response) => response.pipe(process.stdout))
    .on('error', fail);
} catch (error) {
  fail(error);
}`;

const mutual = { ...server.identity, requestCert: true, ca: root.pem };
const issued = (options) => ({ serves: ca.issueServer('localhost', options).identity });
const selfSigned = new Certificate('localhost', { ip: [HOST] });
const expiredClient = ca.issue('old', { notAfter: days(-1) });
const crls = (...lists) => ({
  options: { ca: root.pem, crl: lists.map(({ pem }) => pem) },
  files: { 'crl.pem': lists.map(({ pem }) => pem).join('') },
});

/**
 * `serves` holds the server's options, or null for plain HTTP, `options` the client's, and `trusts` what
 * is in NODE_EXTRA_CA_CERTS. Where the mend is no command, `mend` gives what it changes.
 */
const FAULTS = {
  async UNABLE_TO_VERIFY_LEAF_SIGNATURE() {
    const { files, url } = await repository();
    files['ca.cer'] = ca.der;
    const { key, pem } = ca.issueServer('localhost', { issuerUris: [url('ca.cer')] });
    const mend = (at) => ({ serves: { key, cert: readFileSync(at('chain.pem')) } });
    return { serves: { key, cert: pem }, mend };
  },
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: () => ({ trusts: client.pem }),
  SELF_SIGNED_CERT_IN_CHAIN: () => ({
    serves: { key: server.key, cert: server.chain + root.pem },
    trusts: client.pem,
  }),
  DEPTH_ZERO_SELF_SIGNED_CERT: () => ({
    serves: selfSigned.identity,
    files: { 'server.pem': selfSigned.pem },
  }),
  UNABLE_TO_GET_ISSUER_CERT: () => ({ trusts: ca.pem }),
  CERT_SIGNATURE_FAILURE: () => ({ trusts: newRoot('Root CA', { keyIds: false }).pem }),
  CERT_HAS_EXPIRED: () => ({ ...issued({ notAfter: days(-1) }), mend: () => issued() }),
  CERT_NOT_YET_VALID: () => ({ ...issued({ notBefore: days(1) }), mend: () => issued() }),
  ERR_TLS_CERT_ALTNAME_INVALID: () => ({
    ...issued({ ip: [] }),
    mend: () => ({ options: { servername: 'localhost' } }),
  }),
  INVALID_PURPOSE: () => ({
    ...issued({ purposes: ['clientAuth'] }),
    mend: () => issued({ purposes: ['serverAuth'] }),
  }),
  UNABLE_TO_GET_CRL: () => ({ ...crls(ca.crl()), mend: () => crls(ca.crl(), root.crl()) }),
  CERT_REVOKED: () => ({ ...crls(ca.crl([server]), root.crl()), mend: () => issued() }),
  ERR_SSL_WRONG_VERSION_NUMBER: () => ({ serves: null, code: 'EPROTO', mend: () => issued() }),
  ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION: () => ({
    serves: { ...server.identity, minVersion: 'TLSv1', maxVersion: 'TLSv1.1' },
    code: 'EPROTO',
    mend: () => issued(),
  }),
  ERR_SSL_TLSV13_ALERT_CERTIFICATE_REQUIRED: () => ({
    serves: mutual,
    mend: () => ({ options: client.identity }),
  }),
  ECONNRESET: () => ({
    serves: mutual,
    options: expiredClient.identity,
    files: { 'client.pem': expiredClient.chain + expiredClient.key },
    mend: () => ({ options: client.identity }),
  }),
  ERR_OSSL_X509_KEY_VALUES_MISMATCH: () => ({
    options: { key: server.key, cert: ca.pem + server.pem },
    files: { 'server.pem': ca.pem + server.pem, 'server.key': server.key },
    mend: () => ({ options: server.identity }),
  }),
};

const page = readFileSync(path.join(projectRoot, 'docs/errors.md'), 'utf8');
const sections = page
  .split(/^## /m)
  .slice(1)
  .map((section) => section.replace(/\n {2}/g, ' '));

const quotedIn = (text) => [...text.matchAll(/"([^"]+)"/g)].map(([, words]) => words);

/** Starts the server, and runs a command line of the page against it. */
async function execute(line, at, { serves = server.identity, options }) {
  const greet = (_, response) => response.end('hello');
  const port = await listen(serves ? https.createServer(serves, greet) : http.createServer(greet));
  const [, trust = 'trusted.pem', program, rest] =
    /^(?:NODE_EXTRA_CA_CERTS=(\S+) )?(\S+) (.*)/.exec(line);
  const stand = {
    'example.com:443': `${HOST}:${port}`,
    'openssl-verify/register': pathToFileURL(path.join(projectRoot, 'dist/register.js')).href,
  };
  const args = [
    ...(program === 'node' ? [] : [BIN]),
    ...rest.split(' ').map((word) => stand[word] ?? word),
  ];
  const env = {
    NODE_EXTRA_CA_CERTS: at(trust),
    OPTIONS: JSON.stringify({ host: HOST, port, ...options }),
  };
  return (await run(process.execPath, args, { cwd: at(), env })).stdout;
}

test('the page has the errors that are tested here', () => {
  expect(sections.map((section) => /\w+/.exec(section)[0])).toEqual(Object.keys(FAULTS));
});

test.each(Object.keys(FAULTS))('%s arises, shows and is mended as the page says', async (name) => {
  const [description, diagnosis, ...mends] = sections
    .find((each) => each.startsWith(`\`${name}\``))
    .split(/^- /m);
  const fault = await FAULTS[name]();
  const { trusts = root.pem, code = name } = fault;
  const at = directory({
    'app.js': APP,
    'root.pem': root.pem,
    'trusted.pem': trusts,
    ...fault.files,
  });
  const commandIn = (step) => /^\*\*[^*]+\*\* `([^`]+)`/.exec(step)?.[1];

  const error = await execute('node app.js', at, fault);
  expect(error).toMatch(new RegExp(`^${code} .*(?:${quotedIn(description).join('|')})`));
  expect(unwrapped(await execute(commandIn(diagnosis), at, fault))).toContain(
    quotedIn(diagnosis)[0],
  );
  expect(mends).not.toEqual([]);
  for (const line of mends.map(commandIn)) {
    const state = line ? fault : { ...fault, ...fault.mend(at) };
    expect(await execute(line ?? 'node app.js', at, state)).toBe('hello');
  }
});

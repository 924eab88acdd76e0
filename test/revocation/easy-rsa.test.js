// A real CA: easy-rsa issues and revokes, and `openssl ocsp` answers from its index.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { checkRevocation, X509Store } from 'openssl-verify';
import { expect, test } from 'vitest';
import { directory, missingProgram, openssl, peerEnv } from '../support/system.js';
import { HOST, listen } from '../support/tls.js';
import { LOOPBACK } from './repository.js';

const EASY_RSA = '/usr/share/easy-rsa/easyrsa';

test.skipIf(missingProgram(EASY_RSA))('follows what easy-rsa revokes', async () => {
  const at = directory();
  const env = { ...peerEnv, EASYRSA_BATCH: '1', EASYRSA_ALGO: 'ec', EASYRSA_PKI: at('pki') };
  const easyRsa = (...args) => execFileSync(EASY_RSA, args, { cwd: at(), env, stdio: 'pipe' });
  const read = (name) => readFileSync(at(`pki/${name}`));
  easyRsa('init-pki');
  easyRsa('build-ca', 'nopass');
  for (const name of ['alice', 'bob']) easyRsa('build-client-full', name, 'nopass');
  easyRsa('gen-crl');
  const clients = [read('issued/alice.crt'), read('issued/bob.crt')];

  function respond(request) {
    writeFileSync(at('request'), Buffer.from(decodeURIComponent(request), 'base64'));
    const [ca, key, index] = ['ca.crt', 'private/ca.key', 'index.txt'].map((name) =>
      at(`pki/${name}`),
    );
    openssl(
      ...['ocsp', '-index', index, '-CA', ca, '-rsigner', ca, '-rkey', key, '-ndays', '1'],
      ...['-reqin', at('request'), '-respout', at('response'), '-noverify'],
    );
    return readFileSync(at('response'));
  }
  const server = http.createServer(({ url }, response) =>
    response.end(url === '/crl' ? read('crl.pem') : respond(url.slice('/ocsp/'.length))),
  );
  const site = `http://${HOST}:${await listen(server)}`;

  // Its certificates name no address.
  const policies = [{ crlUris: [`${site}/crl`] }, { responder: { uri: `${site}/ocsp` } }].map(
    (options) => checkRevocation({ ...LOOPBACK, timeout: 60_000, ...options }),
  );
  const store = new X509Store().addCerts(read('ca.crt'));
  const verdictsOf = (policy) =>
    Promise.all(
      clients.map(
        async (cert) => (await store.verifyAsync(cert, { policies: [policy] })).errorCode,
      ),
    );
  for (const policy of policies) expect(await verdictsOf(policy)).toEqual(['OK', 'OK']);
  easyRsa('revoke', 'bob', 'keyCompromise');
  easyRsa('gen-crl');
  for (const policy of policies) {
    await policy.refresh();
    expect(await verdictsOf(policy)).toEqual(['OK', 'CERT_REVOKED']);
  }
});

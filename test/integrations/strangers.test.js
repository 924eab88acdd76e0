// The two programs of docs/migrating.md, which meet certificates that nobody has verified.
import http from 'node:http';
import https from 'node:https';
import { attach, IdentityMap, SslContext, sslOf, waive, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { forwardedClient } from '../../examples/forwarded-client.js';
import { noCa } from '../../examples/optional-no-ca.js';
import { Certificate, days, newPki } from '../../pki/index.js';
import { missingProgram } from '../support/system.js';
import { get, HOST, listen, VERSIONS } from '../support/tls.js';
import { FRONT_ENDS } from './support/front-ends.js';
import { alice, ca, goodServer, only, root } from './support/parties.js';

const users = new IdentityMap()
  .set({ subject: 'CN=alice', issuer: 'CN=Issuing CA' }, 'alice')
  .set({ subject: 'CN=alice', issuer: 'CN=alice' }, 'alice')
  .set({ subject: 'CN=bob', issuer: 'CN=Sub-CA' }, 'bob');

// Every name in its chain is that of alice's.
const { client: impostor, ca: otherCa, root: otherRoot } = newPki();
const STRANGERS = {
  'a self-signed certificate': new Certificate('alice').identity,
  'a leaf alone': { key: impostor.key, cert: impostor.pem },
  'a chain': impostor.identity,
  'a chain with its root': { key: impostor.key, cert: impostor.chain + otherRoot.pem },
};

describe.each(VERSIONS)('optional_no_ca over %s', (version) => {
  /** What the application sees in a full handshake, and then in a resumed one. */
  async function visitTwice(identity, ...policies) {
    const context = new SslContext({ ...goodServer.identity, ca: root.pem, ...noCa }).use(
      ...policies,
    );
    const server = https.createServer(({ socket }, response) => {
      response.end(`${socket.authorized} ${users.get(sslOf(socket))}`);
    });
    const port = await listen(attach(server, { context }));
    const agent = new https.Agent({ ...identity, ca: root.pem, ...only(version) });
    const visits = [await get(port, { agent }), await get(port, { agent })];
    expect(visits.map(({ resumed }) => resumed)).toEqual([false, true]);
    return visits.map(({ body }) => body);
  }

  test('knows a client of its own CA', async () => {
    expect(await visitTwice(alice.identity)).toEqual(['true alice', 'true alice']);
  });

  test.each(Object.keys(STRANGERS))(
    'neither authorizes nor names a stranger with %s',
    async (kind) => {
      expect(await visitTwice(STRANGERS[kind])).toEqual(['false undefined', 'false undefined']);
    },
  );

  test("keeps a stranger's error though another waiver clears a later one", async () => {
    const expired = otherCa.issue('alice', { notAfter: days(-1) });
    const identity = { key: expired.key, cert: expired.chain + otherRoot.pem };
    const seen = await visitTwice(identity, waive('CERT_HAS_EXPIRED'));
    expect(seen).toEqual(['false undefined', 'false undefined']);
  });
});

/** Each lets any certificate through, so that only the application judges it. */
const PROXIES = {
  nginx: (port) => [
    ['ssl_verify_client optional_no_ca'],
    `proxy_set_header x-client-cert $ssl_client_escaped_cert;
     proxy_pass http://${HOST}:${port};`,
  ],
  haproxy: (port) => [
    ['ca-file ca.pem verify optional ca-ignore-err all crt-ignore-err all'],
    `http-request set-header x-client-cert %[ssl_c_der,base64]
     http-request set-header x-client-chain %[ssl_c_chain_der,base64]
     server application ${HOST}:${port}`,
  ],
};

const store = new X509Store().addCerts(root.pem);

for (const [name, settingsFor] of Object.entries(PROXIES)) {
  const { program, start } = FRONT_ENDS[name];

  test.skipIf(missingProgram(program))(`names only a good client behind ${name}`, async () => {
    const application = http.createServer((request, response) => {
      const result = forwardedClient(request, store, ca.pem);
      response.end(result ? users.get(result) : 'nobody');
    });
    const [directives, rules] = settingsFor(await listen(application));
    const port = await start(directives, {}, rules);
    const userOf = async (options) =>
      (await get(port, { agent: false, ca: root.pem, ...options })).body;

    expect(await userOf(alice.identity)).toBe('alice');
    expect(await userOf({ key: alice.key, cert: alice.pem })).toBe('alice');
    for (const identity of Object.values(STRANGERS)) expect(await userOf(identity)).toBe('nobody');
    expect(await userOf(ca.issue('alice', { purposes: ['serverAuth'] }).identity)).not.toBe(
      'alice',
    );
    expect(await userOf({ headers: { 'x-client-cert': encodeURIComponent(alice.chain) } })).toBe(
      'nobody',
    );
    // nginx forwards no intermediate.
    const bob = ca.issueCa('Sub-CA').issue('bob');
    expect(await userOf(bob.identity)).toBe(name === 'nginx' ? 'nobody' : 'bob');
  });
}

test.each([
  ["a server's certificate", ca.issue('alice', { purposes: ['serverAuth'] }).pem],
  ['a chain whose root it sent itself', impostor.pem, otherCa.pem + otherRoot.pem],
  ['junk', '(null)'],
])('finds no client in a header with %s', (_, cert, chain = '') => {
  const headers = {
    'x-client-cert': encodeURIComponent(cert),
    'x-client-chain': encodeURIComponent(chain),
  };
  expect(forwardedClient({ headers }, store, ca.pem)).toBeNull();
});

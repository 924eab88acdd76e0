// The recipes of docs/extensions.md.
import { composeCertVerify, searchPaths, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { admitHosts } from '../../examples/server-certs-as-clients.js';
import { spiffeId, verifySpiffe } from '../../examples/spiffe.js';
import * as der from '../../pki/der.js';
import { extension, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { dialStock, reply, serve, VERSIONS } from '../support/tls.js';
import { OK, refused, verdict } from '../verify/support.js';
import { crossSign, pems } from './paths.js';

const outcomeOf = ({ error }) =>
  error ? { ok: false, error: error.verifyError, depth: error.depth } : OK;

describe('SPIFFE', () => {
  const [a, b] = [newRoot('A'), newRoot('B')];
  const bundles = new Map([
    ['a.test', a.pem],
    ['b.test', b.pem],
  ]);
  const WEB = 'spiffe://a.test/web';
  const policy = () => verifySpiffe(bundles, (id) => id.endsWith('/web'));
  function svid(issuer, uris, options = {}) {
    const names = der.sequence([uris].flat().map((uri) => der.primitive(6, uri)));
    return issuer.issue('svid', { extensions: [extension('2.5.29.17', names)], ...options });
  }

  test.each(CASES)(
    'trusts each bundle for its own domain, as the $role on $version',
    async (each) => {
      const context = judge().setCertVerifyCallback(policy());
      const options = each.role === 'client' ? { checkHost: false } : {};
      const visit = (issuer, id) => meet(each, context, svid(issuer, id).identity, options);
      expect(spiffeId((await visit(a, WEB)).ssl.peerCertificate)).toBe(WEB);
      expect(outcomeOf(await visit(b, 'spiffe://b.test/web'))).toEqual(OK);
      expect(outcomeOf(await visit(b, WEB))).toEqual(
        refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 0),
      );
      expect(outcomeOf(await visit(a, 'spiffe://a.test/db'))).toEqual(
        refused('APPLICATION_VERIFICATION', 0),
      );
    },
  );

  test.each([
    ['an unknown domain', 'spiffe://c.test/web'],
    ['two IDs', [WEB, 'spiffe://b.test/web']],
    ['no path', 'spiffe://a.test'],
    ['a relative path', 'spiffe://a.test/db/../web'],
    ['a user name', 'spiffe://a.test@b.test/web'],
    ['another scheme', 'https://a.test/web'],
    ["a CA's key usage", WEB, { ca: true }],
    ['no key usage', WEB, { ca: true, usages: [] }],
  ])('refuses a certificate with %s', (_, uris, options) => {
    const store = new X509Store().addCerts(a.pem);
    const result = store.verify(svid(a, uris, options).pem, { certVerifyCallback: policy() });
    expect(verdict(result)).toEqual(refused('CERT_UNTRUSTED', 0));
  });

  test("searches for a path to the domain's own bundle", () => {
    const ca = b.issueCa('CA');
    const sent = pems([svid(ca, WEB), ca, crossSign(ca, a)]);
    const certVerifyCallback = composeCertVerify(policy(), searchPaths());
    const { ok, chain } = new X509Store().addCerts(b.pem).verify(sent, { certVerifyCallback });
    expect([ok, chain.at(-1).raw]).toEqual([true, a.der]);
  });

  test.each(VERSIONS)('resumes no session on %s once new bundles are set', async (maxVersion) => {
    const context = judge().setCertVerifyCallback(policy());
    const { port, next } = await serve({ context });
    const own = { ...svid(a, WEB).identity, maxVersion, rejectUnauthorized: false };
    let session;
    async function visit() {
      const socket = dialStock(port, { ...own, session }).on('session', (it) => (session = it));
      const [, outcome] = await Promise.all([reply(socket), next()]);
      return outcome;
    }
    await visit();
    expect((await visit()).error).toBeUndefined();
    context.setCertVerifyCallback(verifySpiffe(new Map(), () => true));
    expect(outcomeOf(await visit())).toEqual(refused('CERT_UNTRUSTED', 0));
  });
});

describe.each(VERSIONS)('a server that admits hosts on %s', (version) => {
  const root = newRoot();
  const only = (...purposes) => ({ purposes });

  test.each([
    ["accepts a server's certificate", only('serverAuth'), only('serverAuth'), OK],
    ["accepts a client's", only('clientAuth'), only('clientAuth'), OK],
    ['refuses one for email', {}, only('emailProtection'), refused('INVALID_PURPOSE', 0)],
    [
      'refuses one from a CA for email',
      only('emailProtection'),
      only('serverAuth'),
      refused('INVALID_PURPOSE', 1),
    ],
    [
      'refuses another host',
      {},
      { ...only('serverAuth'), dns: ['c.test'] },
      refused('HOSTNAME_MISMATCH', 0),
    ],
  ])('%s', async (_, caOptions, options, expected) => {
    const leaf = root.issueCa('CA', caOptions).issue('peer', { dns: ['b.test'], ...options });
    const context = admitHosts(judge(root), ['a.test', 'b.test']);
    expect(outcomeOf(await meet({ role: 'server', version }, context, leaf.identity))).toEqual(
      expected,
    );
  });

  test("is needed, since OpenSSL refuses a server's certificate", async () => {
    const { identity } = root.issue('peer', only('serverAuth'));
    const outcome = await meet({ role: 'server', version }, judge(root), identity);
    expect(outcomeOf(outcome)).toEqual(refused('INVALID_PURPOSE', 0));
  });
});

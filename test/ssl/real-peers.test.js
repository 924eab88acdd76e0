import https from 'node:https';
import { attach, constants, SslContext, sslOf } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { constructed, NULL, primitive, sequence } from '../../pki/der.js';
import { Certificate, days, extension, newPki, newRoot } from '../../pki/index.js';
import {
  curl,
  identityFlags,
  opensslClient,
  opensslServer,
  VERSION_FLAGS,
} from '../support/peers.js';
import { file } from '../support/system.js';
import {
  dial,
  listen,
  PEER,
  recorder,
  rejection,
  REQUIRE,
  serve,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const stranger = newRoot('Other Root').issueCa('Other CA').issueServer();
const leaf = (options) => ca.issueServer('localhost', options);
const under = (options) => root.issueCa('Odd CA', options).issueServer();
const onlyExampleCom = sequence(constructed(0, sequence(primitive(2, 'example.com'))));
const revoked = leaf();
const expiredRoot = newRoot('Old Root', { notAfter: days(-1) });

// Each row: the certificate, the first error, and what differs from a plain verification.
const CHAINS = {
  'a good chain': [server, 0],
  'a leaf under the root': [root.issueServer(), 0],
  'a chain with its root': [server, 0, { chain: ca.pem + root.pem }],
  'a chain with a stray certificate': [server, 0, { chain: stranger.pem + ca.pem }],
  'an expired leaf': [leaf({ notAfter: days(-1) }), 10],
  'a leaf that is not yet valid': [leaf({ notBefore: days(1) }), 9],
  'an expired intermediate': [under({ notAfter: days(-1) }), 10],
  'an expired root': [expiredRoot.issueServer(), 10, { trust: expiredRoot.pem }],
  'a missing intermediate': [server, 20, { chain: '' }],
  'an unknown root': [stranger, 20],
  'an unknown root that is sent': [
    stranger,
    19,
    { chain: stranger.issuer.pem + stranger.issuer.issuer.pem },
  ],
  'a self-signed leaf': [new Certificate('localhost', { dns: ['localhost'] }), 18],
  'a forged leaf': [leaf({ forged: true }), 7],
  'an issuer that is no CA': [under({ ca: false, usages: [] }), 79],
  'a path that is too long': [
    root.issueCa('Top', { pathLength: 0 }).issueCa('Sub').issueServer(),
    25,
  ],
  'a client-only leaf': [leaf({ purposes: ['clientAuth'] }), 26],
  'another host': [leaf({ dns: ['other.test'] }), 62],
  'an unknown critical extension': [leaf({ extensions: [extension('1.2.3.4', NULL, true)] }), 34],
  'a violated name constraint': [
    under({ extensions: [extension('2.5.29.30', onlyExampleCom, true)] }),
    47,
  ],
  'a chain beyond the depth limit': [server, 22, { depth: 0 }],
  'a revoked leaf': [revoked, 23, { trust: root.pem + ca.crl([revoked]).pem, crlCheck: true }],
  'a missing CRL': [server, 3, { crlCheck: true }],
};

/** The [depth, error, ok] of each callback. The programs print the error only when ok is 0. */
function printedCalls(output) {
  const steps = output.matchAll(/^depth=(\d+).*\n(?:verify error:num=(\d+))?/gm);
  return [...steps].map(([, depth, error]) => [
    Number(depth),
    Number(error ?? 0),
    error === undefined,
  ]);
}
const asPrinted = (calls) => calls.map(([depth, error, ok]) => [depth, ok ? 0 : error, ok]);

describe.each(VERSIONS)('on %s', (version) => {
  test.each(Object.entries(CHAINS))('our callbacks match s_client for %s', async (_, row) => {
    const [cert, firstError, { chain, trust = root.pem, depth = 100, crlCheck } = {}] = row;
    const { port } = await opensslServer(
      '-www',
      VERSION_FLAGS[version],
      ...identityFlags(cert, chain),
    );
    const caFile = file(trust);
    const reference = opensslClient(
      port,
      ...['-CAfile', caFile, '-no-CApath', '-no-CAstore', '-verify_hostname', 'localhost'],
      ...['-verify_depth', String(depth), ...(crlCheck ? ['-crl_check'] : [])],
    );
    const [, finalResult] = await reference.until(/Verify return code: (\d+)/);
    reference.child.stdin.end();

    const callback = recorder(() => true);
    const context = new SslContext().loadVerifyFile(caFile).setVerify(PEER, callback);
    context.setVerifyDepth(depth).param.setFlags(crlCheck ? constants.X509_V_FLAG_CRL_CHECK : 0);
    const socket = await dial(port, context);
    expect(socket.getProtocol()).toBe(version);
    expect(asPrinted(callback.calls)).toEqual(printedCalls(reference.output()));
    expect(sslOf(socket).verifyResult).toBe(Number(finalResult));
    expect(callback.calls.find(([, , ok]) => !ok)?.[1] ?? 0).toBe(firstError);
  });

  test('s_server gets our alert, and no certificate from a client that refuses it', async () => {
    const flags = [VERSION_FLAGS[version], '-Verify', '5', '-CAfile', file(root.pem)];
    const peer = await opensslServer(...flags, ...identityFlags(stranger));
    const context = new SslContext({ ...client.identity, ca: root.pem });
    expect(await rejection(dial(peer.port, context))).toMatchObject({ verifyError: 20, depth: 1 });
    await peer.until(/alert unknown ca/);
    expect(peer.output()).not.toContain('alice');
    await dial(
      peer.port,
      context.setVerify(PEER, () => true),
    );
    await peer.until(/depth=0 CN ?= ?alice/);
  });

  test('s_client is admitted or gets the right alert', async () => {
    const context = new SslContext({ ...server.identity, ca: root.pem }).setVerify(REQUIRE);
    const { port, next } = await serve({ context });
    const as = (cert) => opensslClient(port, VERSION_FLAGS[version], ...identityFlags(cert));
    await as(client).until(/hello/);
    expect((await next()).ssl.peerCertificate.subject).toBe('CN=alice');
    await as(stranger).until(/alert unknown ca/);
    expect((await next()).error).toMatchObject({ verifyError: 20, depth: 1 });
    await as(ca.issue('old', { notAfter: days(-1) })).until(/alert certificate expired/);
    expect((await next()).error).toMatchObject({ verifyError: 10, depth: 0 });
  });

  test('curl is admitted or refused by the callback', async () => {
    const context = new SslContext({ ...server.identity, ca: root.pem, maxVersion: version });
    context.setVerify(REQUIRE, (ok, ctx) => ok && ctx.cert.subject !== 'CN=mallory');
    const site = https.createServer((request, response) => {
      response.end(sslOf(request.socket).peerCertificate.subject);
    });
    const errors = [];
    const port = await listen(
      attach(site, { context }).on('tlsClientError', (e) => errors.push(e)),
    );
    expect(await curl(port, ['/'], { root, client })).toMatchObject({
      code: 0,
      stdout: 'CN=alice',
    });
    const refused = await curl(port, ['/'], { root, client: ca.issue('mallory') });
    expect([refused.code === 0, refused.stdout]).toEqual([false, '']);
    expect(errors).toMatchObject([{ verifyError: 50, depth: 2 }]);
  });
});

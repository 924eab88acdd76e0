// Which sources checkRevocation asks, and what it makes of their answers.

import https from 'node:https';
import { setImmediate } from 'node:timers/promises';
import {
  checkRevocation,
  constants,
  fetchCrls,
  fetchIntermediates,
  fetchOcsp,
  stapleOcsp,
  verifyOcspResponse,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { NULL } from '../../pki/der.js';
import { days, extension, newKeys, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { HOST, listen, rejection } from '../support/tls.js';
import { checking, fakeClock, HOUR, inMemory, MINUTE, url, verifier } from './in-memory.js';

const root = newRoot();
const REVOKED = 'CERT_REVOKED 0';
const BY_OCSP = 'CERT_REVOKED 0 ERR_OCSP_REVOKED';
const PAST = { thisUpdate: days(-12), nextUpdate: days(-8) };
const peer = root.issue('peer', { crlUris: [url('crl')], ocspUris: [url('ocsp')] });
const silent = root.issue('names nothing');
const setUp = (files, options) => checking(root, files, options);
const [good, revoked] = ['good', 'revoked'].map((status) => root.ocsp(peer, { status }));
const forged = root.crl([], { forged: true });

describe('with both a CRL and a responder', () => {
  test.each([
    ['crl', { crl: root.crl(), ocsp: good }, 'OK', ['crl']],
    ['ocsp', { crl: root.crl(), ocsp: good }, 'OK', ['ocsp']],
    ['crl', { ocsp: good }, 'OK', ['crl', 'ocsp']],
    ['crl', { ocsp: revoked }, BY_OCSP, ['crl', 'ocsp']],
    ['crl', { crl: forged, ocsp: good }, 'OK', ['crl', 'ocsp']],
    ['crl', { crl: root.crl([peer]), ocsp: good }, REVOKED, ['crl']],
    ['ocsp', { crl: root.crl([peer]) }, REVOKED, ['ocsp', 'crl']],
    [
      'ocsp',
      { crl: root.crl(), ocsp: root.ocsp(peer, { status: 'unknown' }) },
      'OK',
      ['ocsp', 'crl'],
    ],
    ['crl', {}, 'UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS', ['crl', 'ocsp']],
    ['ocsp', {}, 'OCSP_VERIFY_NEEDED 0 ERR_FETCH_STATUS', ['ocsp', 'crl']],
  ])(
    'asks for the %s first, and for the other only without an answer (%#)',
    async (prefer, files, ...rest) => {
      const { check, hits } = setUp(files, { prefer });
      expect([await check(peer), hits]).toEqual(rest);
    },
  );

  test.each([
    [{}, 'OK'],
    [{ crl: forged }, 'CRL_SIGNATURE_FAILURE 0 ERR_CRL_SIGNATURE'],
    [{ ocsp: root.ocsp(peer, { signer: peer }) }, 'OCSP_VERIFY_FAILED 0 ERR_OCSP_SIGNER'],
  ])('soft failure forgives only where both are merely absent (%#)', async (files, verdict) => {
    expect(await setUp(files, { failure: 'soft' }).check(peer)).toBe(verdict);
  });

  test.each([
    [root.crl(), revoked, BY_OCSP],
    [root.crl([peer]), good, REVOKED],
  ])('a revocation from either wins (%#)', async (crl, ocsp, verdict) => {
    const { check, files, policy } = setUp({ ocsp });
    await check(peer);
    files.crl = crl;
    await policy.refresh();
    expect(await check(peer)).toBe(verdict);
  });

  test('goes back to the preferred source when it recovers', async () => {
    const advance = fakeClock();
    const { check, files } = setUp({ crl: root.crl() }, { prefer: 'ocsp' });
    expect(await check(peer)).toBe('OK');
    files.ocsp = revoked;
    await advance(MINUTE);
    await check(peer);
    expect(await check(peer)).toBe(BY_OCSP);
  });
});

describe('OCSP', () => {
  test('goes by GET, and by POST to a responder that takes nothing else', async () => {
    const { check, inits } = setUp({ ocsp: good }, { prefer: 'ocsp' });
    expect([await check(peer), inits.map(({ method }) => method)]).toEqual(['OK', ['GET']]);
    const ocsp = ({ method }) => (method === 'GET' ? new Response(null, { status: 405 }) : good);
    const old = setUp({ ocsp }, { prefer: 'ocsp' });
    expect(await old.check(peer)).toBe('OK');
    await old.policy.refresh();
    expect(old.inits.map(({ method }) => method)).toEqual(['GET', 'POST', 'POST']);
  });

  test('is asked again after maxAge, and its response stays in force if that fails', async () => {
    const advance = fakeClock();
    const { check, files } = setUp({ ocsp: good }, { prefer: 'ocsp', maxAge: MINUTE });
    await check(peer);
    delete files.ocsp;
    await advance(10 * MINUTE);
    expect(await check(peer)).toBe('OK');
    files.ocsp = revoked;
    await advance(2 * MINUTE);
    expect(await check(peer)).toBe(BY_OCSP);
  });

  test('takes a responder of your own, and trusts only the certificates given for it', async () => {
    const signer = newRoot('Local responder');
    const files = { own: root.ocsp(silent, { signer }) };
    const under = (certs) => setUp(files, { responder: { uri: url('own'), certs } }).check(silent);
    expect(await under(signer.pem)).toBe('OK');
    for (const certs of [undefined, newRoot('Local responder').pem]) {
      expect(await under(certs)).toBe('OCSP_VERIFY_FAILED 0 ERR_OCSP_SIGNER');
    }
  });

  test('does not judge again a CA whose expiry was waived, but does its responder', () => {
    const ca = root.issueCa('Expired CA', { notAfter: days(-1) });
    const cert = ca.issue('peer');
    const statusBy = (signer) => verifyOcspResponse(ca.ocsp(cert, { signer }), cert.pem, ca.pem);
    const responder = (options) => ca.issue('Responder', { purposes: ['OCSPSigning'], ...options });
    expect([statusBy(ca).status, statusBy(responder()).status]).toEqual(['good', 'good']);
    for (const options of [{ notAfter: days(-1) }, { forged: true }]) {
      expect(thrownBy(() => statusBy(responder(options))).code).toBe('ERR_OCSP_SIGNER');
    }
  });
});

describe('a certificate that names nothing', () => {
  test('is refused, and says why', async () => {
    const { check, errors } = setUp({});
    expect([await check(silent), errors]).toEqual([
      'UNABLE_TO_GET_CRL 0 ERR_FETCH_NO_URL',
      ['ERR_FETCH_NO_URL'],
    ]);
  });

  test('is served by crlUris, each of which may be about another CA', async () => {
    const ca = root.issueCa('Issuing CA');
    const [leaf, listed] = [ca.issue('alice'), ca.issue('bob')];
    const crlUris = [url('root'), new URL(url('ca'))];
    const { check, errors, hits } = setUp({ root: root.crl(), ca: ca.crl([listed]) }, { crlUris });
    expect([await check(leaf), await check(listed), errors]).toEqual(['OK', REVOKED, []]);
    expect(hits).toEqual(['root', 'ca']);
  });

  test('needs no status under noRevAvail, unless it is a CA or names a source after all', async () => {
    const extensions = [extension('2.5.29.56', NULL)];
    const verdictOf = (options) => setUp({}).check(root.issue('brief', { extensions, ...options }));
    expect(await verdictOf({})).toBe('OK');
    expect(await verdictOf({ ca: true })).toMatch(/^UNABLE_TO_GET_CRL 0/);
    expect(await verdictOf({ crlUris: [url('crl')] })).toMatch(/^UNABLE_TO_GET_CRL 0/);
  });

  test('is a result, and no exception, if its extension is malformed', async () => {
    const extensions = [extension('1.3.6.1.5.5.7.1.1', NULL)];
    expect(await setUp({}).check(root.issue('x', { extensions }))).toMatch(/^UNABLE_TO_GET_CRL 0/);
    const stranger = newRoot('Other').issue('x', { extensions });
    const { waiting } = verifier(root, fetchIntermediates(inMemory().options));
    expect(await waiting(stranger)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY 0');
  });
});

describe('under a fixed time', () => {
  const time = days(-10);

  test.each([
    [{ crl: root.crl([], PAST) }, 'OK'],
    [{ crl: root.crl([peer], PAST) }, REVOKED],
    [{ crl: root.crl([peer]) }, expect.stringMatching(/^CRL_NOT_YET_VALID 0/)],
    [{ ocsp: root.ocsp(peer, PAST) }, 'OK'],
    [{ ocsp: root.ocsp(peer, { ...PAST, status: 'revoked' }) }, BY_OCSP],
    [{ ocsp: good }, expect.stringMatching(/^UNABLE_TO_GET_CRL 0/)],
  ])('evidence is judged as of that time (%#)', async (files, verdict) => {
    const { check } = setUp(files);
    expect([await check(peer, { time }), await check(peer, { time })]).toEqual([verdict, verdict]);
  });

  test('so is a response and its responder in verifyOcspResponse', () => {
    const signer = root.issue('Responder', { purposes: ['OCSPSigning'], notAfter: days(-5) });
    const read = (response, options) => verifyOcspResponse(response, peer.pem, root.pem, options);
    const old = root.ocsp(peer, { ...PAST, signer });
    expect(read(old, { time }).status).toBe('good');
    expect(thrownBy(() => read(old)).code).toBe('ERR_OCSP_SIGNER');
    expect(thrownBy(() => read(good, { time })).code).toBe('ERR_OCSP_STALE');
  });
});

describe('refresh and preload', () => {
  test('refresh asks now, whatever the back-off, and rejects with a failure', async () => {
    const { check, files, policy } = setUp({ crl: root.crl() });
    await check(peer);
    delete files.crl;
    for (let round = 0; round < 3; round++) {
      expect((await rejection(policy.refresh())).code).toBe('ERR_FETCH_STATUS');
    }
    files.crl = root.crl([peer], { number: 2 });
    await policy.refresh();
    expect(await check(peer)).toBe(REVOKED);
  });

  test.each([
    [{ crl: root.crl([peer]) }, {}, [peer.pem]],
    [{ ocsp: revoked }, {}, [peer.pem, root.pem]],
    [{ own: root.crl([peer]) }, { crlUris: [url('own')] }, []],
  ])('preload serves a verification that cannot wait (%#)', async (files, options, locations) => {
    const { policy, store } = setUp(files, options);
    await policy.preload(...locations);
    expect(store.verify(peer.pem, { policies: [policy] }).errorCode).toBe('CERT_REVOKED');
  });

  test('a clock that steps back stops no refresh', async () => {
    const advance = fakeClock();
    const { policy, files, hits } = setUp({ crl: root.crl() }, { maxAge: MINUTE });
    await policy.preload(peer.pem, root.pem);
    files.crl = root.crl([peer], { number: 2 });
    vi.setSystemTime(Date.now() - 6 * HOUR);
    await advance(3 * MINUTE);
    expect(hits.length).toBeGreaterThan(1);
  });
});

test.each([
  ['the store', (store) => store, 'OK'],
  ['nobody', () => new X509Store().addCerts(root.pem), 'UNABLE_TO_GET_CRL'],
])('fetches a CRL from an https: server that %s trusts', async (_, choose, verdict) => {
  const web = newRoot('Web CA');
  const server = https.createServer(web.issueServer().identity, (_, response) =>
    response.end(root.crl().der),
  );
  const leaf = root.issue('peer', { crlUris: [`https://${HOST}:${await listen(server)}/`] });
  const store = choose(new X509Store().addCerts([root.pem, web.pem]));
  const policies = [checkRevocation({ allowAddress: true, onError() {} })];
  expect((await store.verifyAsync(leaf.pem, { policies })).errorCode).toBe(verdict);
});

test('goes on trusting for https: a CA that was given to preload', async () => {
  const web = newRoot('Web CA');
  const server = https.createServer(web.issueServer().identity, (_, reply) =>
    reply.end(root.crl().der),
  );
  const crlUris = [`https://${HOST}:${await listen(server)}/`];
  const { policy, check } = setUp({}, { crlUris, fetch: undefined });
  await policy.preload(web.pem);
  expect(await check(silent)).toBe('OK');
  await expect(policy.refresh()).resolves.toBeUndefined();
});

test('fetchIntermediates does not verify again for an address that it leaves alone', async () => {
  const policy = fetchIntermediates(inMemory().options);
  const leaf = newRoot('Other').issue('x', { issuerUris: [url('a'), url('b')] });
  const counted = vi.fn((ctx) => policy(ctx));
  const { waiting } = verifier(root, counted);
  await waiting(leaf);
  await waiting(leaf);
  counted.mockClear();
  expect(await waiting(leaf)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY 0 ERR_FETCH_STATUS');
  expect(counted).toHaveBeenCalledOnce();
});

test('any number of CAs can have a separate CRL signer', async () => {
  const [keys, files] = [newKeys(), { root: root.crl() }];
  const leaves = Array.from({ length: 40 }, (_, index) => {
    const ca = root.issueCa(`CA ${index}`, { keys, crlUris: [url('root')] });
    const signer = (files[`s${index}`] = root.issue(`CA ${index}`, { usages: ['cRLSign'] }));
    files[index] = signer.crl([], { issuerUris: [url(`s${index}`)] });
    return ca.issue('peer', { keys, crlUris: [url(index)] });
  });
  const { check } = setUp(files);
  for (const leaf of [...leaves, leaves[0]]) expect(await check(leaf)).toBe('OK');
});

test('a CA cannot clear itself through a CRL signer that it has issued', async () => {
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
  const rogue = ca.issue('Root CA', { usages: ['cRLSign'], crlUris: [url('ca')] });
  const leaf = ca.issue('peer', { crlUris: [url('ca')] });
  const { check } = setUp({ root: rogue.crl(), ca: ca.crl() });
  expect(await check(leaf, { untrusted: rogue.pem })).toMatch(/^UNABLE_TO_GET_CRL 1/);
});

test("finds the certificate's shard among the store's, and no other", async () => {
  const shard = (name, revoked) => root.crl(revoked, { scope: { uri: url(name) } }).der;
  const { check, store, hits } = setUp({});
  store.addCrls([shard('x', [peer]), shard('y')]);
  expect(await check(peer)).toMatch(/^DIFFERENT_CRL_SCOPE 0/);
  store.addCrls(shard('crl'));
  expect([await check(peer), hits]).toEqual(['OK', ['crl', 'ocsp']]);
});

describe('fetchCrls as a cert verify callback', () => {
  const inSlot = (files) => verifier(root, fetchCrls(inMemory(files).options));

  test('shows the verify callback the CRL at fault, and a listing behind a waived fault', async () => {
    const seen = [];
    const callback = (ok, ctx) => {
      if (!ok) seen.push([ctx.errorCode, ctx.currentCert.subject, ctx.currentCrl.number]);
      return ok || (ctx.errorCode !== 'CERT_REVOKED' && ctx.waive());
    };
    expect(await inSlot({ crl: root.crl([], PAST) }).waiting(peer, { callback })).toBe('OK');
    const extensions = [extension('1.2.3.4', NULL, true)];
    const odd = inSlot({ crl: root.crl([peer], { extensions }) });
    expect(await odd.waiting(peer, { callback })).toBe(REVOKED);
    const codes = ['CRL_HAS_EXPIRED', 'UNHANDLED_CRITICAL_CRL_EXTENSION', 'CERT_REVOKED'];
    expect(seen).toEqual(codes.map((code) => [code, 'CN=peer', 1n]));
  });

  test("takes CRLs from the crls option and the store's hooks, and obeys those hooks", async () => {
    const listing = root.crl([peer]).der;
    expect(await inSlot({}).waiting(peer, { crls: listing })).toBe(REVOKED);
    const { store, waiting } = inSlot({ crl: root.crl() });
    store.setHooks({ lookupCrls: () => listing });
    expect(await waiting(peer)).toBe(REVOKED);
    store.setHooks({ certCrl: () => false });
    expect(await waiting(peer)).toBe('APPLICATION_VERIFICATION 0');
  });

  test("satisfies the store's own demand for CRLs", async () => {
    const { store, waiting } = inSlot({ crl: root.crl() });
    store.param.setFlags(constants.X509_V_FLAG_CRL_CHECK | constants.X509_V_FLAG_CRL_CHECK_ALL);
    expect(await waiting(peer)).toBe('OK');
  });
});

test.each([
  [fetchCrls, REVOKED],
  [fetchOcsp, BY_OCSP],
])(
  'the older policies work in policies too, where no callback overrules them (%#)',
  async (make, verdict) => {
    const policies = [make(inMemory({ crl: root.crl([peer]), ocsp: revoked }).options)];
    expect(await verifier(root, null).waiting(peer, { policies, callback: () => true })).toBe(
      verdict,
    );
  },
);

test('stapleOcsp goes on stapling for the certificates that fit, and reports the rest', async () => {
  const certs = [...'abcd'].map((name) => root.issue(name, { ocspUris: [url(name)] }));
  const files = Object.fromEntries(certs.map((cert, at) => ['abcd'[at], root.ocsp(cert)]));
  const { options, errors } = inMemory(files);
  const stapler = stapleOcsp({
    ...options,
    cacheBytes: 3 * (certs[0].der.length + files.a.length + 150),
  });
  const stapled = [];
  for (const cert of [...certs, ...certs, ...certs]) {
    stapler(cert.der, root.der, (_, response) => stapled.push(response !== null));
    await setImmediate();
  }
  expect([stapled.slice(-4), errors]).toEqual([[true, true, true, false], ['ERR_FETCH_COUNT']]);
});

test.each([
  [{ prefer: 'both' }, 'ERR_INVALID_ARG_VALUE'],
  [{ crlUris: ['ldap:///ca'] }, 'ERR_INVALID_ARG_VALUE'],
  [{ crlUris: ['http:ca.test/a'] }, 'ERR_INVALID_ARG_VALUE'],
  [{ crlUris: url('a') }, 'ERR_INVALID_ARG_TYPE'],
  [{ responder: { url: url('a') } }, 'ERR_INVALID_ARG_VALUE'],
  [{ responder: { certs: 'junk' } }, 'ERR_X509_NOT_FOUND'],
  [{ cacheDir: 1 }, 'ERR_INVALID_ARG_TYPE'],
  [{ deltas: false }, 'ERR_INVALID_ARG_VALUE'],
])('refuses the options %j', (options, code) => {
  expect(thrownBy(() => checkRevocation(options)).code).toBe(code);
});

test.each([
  'http://user:secret@ca.test/',
  'https://secret@ca.test/',
  'ldap://user:secret@ca.test/',
  'http://user:secret@/',
  new URL('http://:secret@ca.test/'),
])('refuses the address %s at once, and does not repeat its credentials', (uri) => {
  for (const options of [{ crlUris: [uri] }, { responder: { uri } }]) {
    expect(thrownBy(() => checkRevocation(options))).toMatchObject({
      code: 'ERR_INVALID_ARG_VALUE',
      message: expect.not.stringContaining('secret'),
    });
  }
});

import { once } from 'node:events';
import { setImmediate, setTimeout } from 'node:timers/promises';
import {
  checkOcspStaple,
  composeCertVerify,
  fetchCrls,
  fetchIntermediates,
  fetchOcsp,
  searchPaths,
  SslContext,
  stapleOcsp,
  verifyOcspResponse,
} from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { missingProgram, thrownBy } from '../support/system.js';
import {
  deferred,
  dial,
  dialStock,
  PEER,
  rejection,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';
import { fakeClock, HOUR, inFuture, inMemory, MINUTE, url, verifier } from './in-memory.js';
import { LOOPBACK } from './repository.js';
import { responder } from './responder.js';

const { root, ca } = newPki();
const STALE = { thisUpdate: days(-3), nextUpdate: days(-1) };
const REVOKED = 'CERT_REVOKED 0 ERR_OCSP_REVOKED';
const delegate = (options) => ca.issue('Responder', { purposes: ['OCSPSigning'], ...options });
const naming = (...names) => ca.issueServer('localhost', { ocspUris: names.map(url) });
const leaf = naming('ocsp');

function reporting(make, options) {
  const errors = [];
  return [make({ ...LOOPBACK, onError: (error) => errors.push(error.code), ...options }), errors];
}

/** A responder whose first response is served again once it is too old for `maxAge: 0`. */
async function lagging() {
  const site = await responder(ca);
  site.answer = (request) => setTimeout(1100, site.respond(request));
  return site;
}

describe.skipIf(missingProgram('openssl'))('against openssl ocsp', () => {
  describe.each(['client', 'server'])('a %s', (role) => {
    async function visit(policy, cert, version) {
      const context = judge(root).setCertVerifyCallback(role === 'client' ? policy : null);
      const options = role === 'server' ? { authorize: policy.authorize } : {};
      const { error, socket } = await meet({ role, version }, context, cert.identity, options);
      return error ?? socket.authorized;
    }

    test.each(VERSIONS)('admits good, refuses revoked and unknown, on %s', async (version) => {
      const { issue, requests } = await responder(ca);
      const [policy] = reporting(fetchOcsp, { failure: 'soft' });
      const [good, revoked, unknown] = ['good', 'revoked', 'unknown'].map((each) => issue(each));
      expect([await visit(policy, good, version), await visit(policy, good)]).toEqual([true, true]);
      expect(requests).toMatchObject([
        { method: 'POST', headers: { 'content-type': 'application/ocsp-request' } },
      ]);
      const error = await visit(policy, revoked, version);
      expect(error).toMatchObject({ verifyError: 23, depth: 0 });
      expect(error.message).toMatch(/2020-01-01.*keyCompromise/);
      expect(await visit(policy, unknown, version)).toMatchObject({ code: 'OCSP_CERT_UNKNOWN' });
    });

    test('takes a delegated signer, and says why it refuses another', async () => {
      const [policy] = reporting(fetchOcsp, { failure: 'soft' });
      const under = async (signer) =>
        visit(policy, (await responder(ca, { signer })).issue('good'));
      expect(await under(delegate())).toBe(true);
      const error = await under(delegate({ purposes: ['serverAuth'] }));
      expect(error).toMatchObject({
        code: 'OCSP_VERIFY_FAILED',
        cause: { code: 'ERR_OCSP_SIGNER' },
      });
      expect(error.message).toMatch(/missing ocspsigning usage/);
    });

    test('fails hard or softly if the responder is down or its response is stale', async () => {
      const [down, old] = [await responder(ca), await lagging()];
      down.answer = () => null;
      const certs = [down.issue('good'), old.issue('good')];
      const [[hard], [soft, errors]] = ['hard', 'soft'].map((failure) =>
        reporting(fetchOcsp, { failure, maxAge: 0 }),
      );
      const visits = [hard, soft].flatMap((policy) => certs.map((cert) => visit(policy, cert)));
      expect(await Promise.all(visits)).toMatchObject([
        { code: 'OCSP_VERIFY_NEEDED', depth: 0, cause: { code: 'ERR_FETCH_STATUS' } },
        { code: 'OCSP_VERIFY_FAILED', depth: 0, cause: { code: 'ERR_OCSP_STALE' } },
        true,
        true,
      ]);
      expect(errors.sort()).toEqual(['ERR_FETCH_STATUS', 'ERR_OCSP_STALE']);
    });
  });

  test('a response with no next update is not kept, so a resumed session is judged anew', async () => {
    const site = await responder(ca, { flags: [] });
    const client = site.issue('good');
    const [{ authorize }] = reporting(fetchOcsp);
    const { port, next } = await serve({ context: judge(root), authorize });
    const options = { ...client.identity, rejectUnauthorized: false };
    const session = await sessionOf(dialStock(port, options).resume());
    await next();
    dialStock(port, { ...options, session });
    expect((await next()).socket.isSessionReused()).toBe(true);
    site.setStatus(client, 'revoked');
    dialStock(port, { ...options, session });
    expect((await next()).error).toMatchObject({ verifyError: 23, depth: 0 });
  });

  test('the address of a responder is guarded like any other', async () => {
    const { issue, requests } = await responder(ca);
    const [policy] = reporting(fetchOcsp, { allowAddress: undefined });
    const verdict = await verifier(root, policy).waiting(issue('good'));
    expect([verdict, requests]).toEqual(['OCSP_VERIFY_NEEDED 0 ERR_FETCH_ADDRESS', []]);
  });

  describe('stapleOcsp', () => {
    async function stapling(cert, stapler) {
      const { server, port } = await serveStock(cert.identity);
      server.on('OCSPRequest', stapler);
      const context = new SslContext({ ca: root.pem });
      context.setStatusCallback(checkOcspStaple({ required: true }));
      return () =>
        dial(port, context).then(
          () => 'OK',
          ({ code }) => code,
        );
    }

    test.each([
      ['good', ca, 'OK', []],
      ['good', delegate(), 'OK', []],
      ['revoked', ca, 'CERT_REVOKED', ['ERR_OCSP_REVOKED']],
      ['unknown', ca, 'OCSP_CERT_UNKNOWN', ['ERR_OCSP_UNKNOWN']],
    ])(
      'staples %s from the first handshake after preload (%#)',
      async (status, signer, ...rest) => {
        const cert = (await responder(ca, { signer })).issue(status);
        const [stapler, errors] = reporting(stapleOcsp);
        await stapler.preload(cert.chain);
        expect([await (await stapling(cert, stapler))(), errors.slice(0, 1)]).toEqual(rest);
      },
    );

    test('staples on an attached server, and for a certificate that is renewed', async () => {
      const { issue } = await responder(ca);
      const context = new SslContext(issue('good').identity);
      const { server, port } = await serve({ context });
      server.on('OCSPRequest', reporting(stapleOcsp)[0]);
      const client = new SslContext({ ca: root.pem });
      client.setStatusCallback(checkOcspStaple({ required: true }));
      const visit = () => dial(port, client).catch(({ code }) => ({ code }));
      await vi.waitFor(async () => expect((await visit()).authorized).toBe(true), 30_000);
      context.setIdentity(issue('revoked').identity);
      expect((await visit()).code).toBe('OCSP_VERIFY_NEEDED');
      await vi.waitFor(async () => expect((await visit()).code).toBe('CERT_REVOKED'), 30_000);
    });

    test('makes no handshake wait for a responder that hangs', async () => {
      const site = await responder(ca);
      const recovery = deferred();
      site.answer = (request) => recovery.promise.then(() => site.respond(request));
      const [stapler] = reporting(stapleOcsp, { timeout: HOUR });
      const visit = await stapling(site.issue('good'), stapler);
      expect([await visit(), await visit()]).toEqual(Array(2).fill('OCSP_VERIFY_NEEDED'));
      recovery.resolve();
      await vi.waitFor(async () => expect(await visit()).toBe('OK'), 30_000);
      expect(site.requests).toHaveLength(1);
    });
  });
});

describe('fetchOcsp', () => {
  function setUp(files, options) {
    const site = inMemory(files);
    const policy = fetchOcsp({ ...site.options, ...options });
    return { ...site, policy, ...verifier(root, policy) };
  }

  test('keeps a response until its next update, and takes no older one then', async () => {
    const advance = fakeClock();
    const revoked = ca.ocsp(leaf, { status: 'revoked', thisUpdate: days(-0.5) });
    const first = ca.ocsp(leaf, { nextUpdate: inFuture(HOUR) });
    const { files, waiting, hits, errors } = setUp({ ocsp: first });
    await waiting(leaf);
    files.ocsp = revoked;
    await advance(59 * MINUTE);
    expect([await waiting(leaf), hits.length]).toEqual(['OK', 1]);
    await advance(MINUTE);
    expect(await waiting(leaf)).toBe(REVOKED);
    files.ocsp = first;
    await advance(24 * HOUR);
    expect([await waiting(leaf), errors]).toEqual([REVOKED, ['ERR_OCSP_OLDER']]);
  });

  test.each([
    ['a web page', Buffer.from('<html>'), 'OK'],
    ['"try later"', Buffer.from('30030a0103', 'hex'), 'OK'],
    ['a stale "good"', ca.ocsp(leaf, STALE), 'OK'],
    ['a stale "revoked"', ca.ocsp(leaf, { ...STALE, status: 'revoked' }), REVOKED],
    ['a forgery', ca.ocsp(leaf, { signer: leaf }), 'OCSP_VERIFY_FAILED 0 ERR_OCSP_SIGNER'],
    ["another's", ca.ocsp(naming()), 'OCSP_VERIFY_FAILED 0 ERR_OCSP_WRONG_CERTIFICATE'],
  ])('under soft failure forgives only the absence of an answer: %s', async (_, ocsp, verdict) => {
    const { waiting, errors } = setUp({ ocsp }, { failure: 'soft' });
    expect([await waiting(leaf), errors.length]).toEqual([verdict, 1]);
  });

  test('tries every responder, and backs off from one that is down', async () => {
    fakeClock();
    const { files, waiting, hits } = setUp({});
    for (let count = 0; count < 5; count++) {
      const cert = naming('down', 'ocsp');
      files.ocsp = ca.ocsp(cert);
      expect(await waiting(cert)).toBe('OK');
    }
    expect(hits.filter((name) => name === 'down')).toHaveLength(2);
  });

  test('asks about an intermediate that names a responder, unless leafOnly', async () => {
    const upper = root.issueCa('Upper CA', { ocspUris: [url('root')] });
    const cert = upper.issue('alice', { ocspUris: [url('ocsp')] });
    const files = { root: root.ocsp(upper, { status: 'revoked' }), ocsp: upper.ocsp(cert) };
    expect(await setUp(files).waiting(cert)).toBe('CERT_REVOKED 1 ERR_OCSP_REVOKED');
    expect(await setUp(files, { leafOnly: true }).waiting(cert)).toBe('OK');
  });

  test('says so if a certificate names no responder', async () => {
    expect(await setUp({}).waiting(naming())).toBe('OCSP_VERIFY_NEEDED 0 ERR_FETCH_NO_URL');
    const { waiting, errors } = setUp({}, { failure: 'soft' });
    expect([await waiting(naming()), errors]).toEqual(['OK', ['ERR_FETCH_NO_URL']]);
  });

  test('asks nobody about a chain that fails', async () => {
    const { waiting, hits } = setUp({});
    const forged = ca.issue('mallory', { forged: true, ocspUris: [url('ocsp')] });
    expect([await waiting(forged), hits]).toEqual(['CERT_SIGNATURE_FAILURE 0', []]);
  });

  test('refuses a peer that an inner callback accepts without a chain', async () => {
    const { policy, hits } = setUp({ ocsp: ca.ocsp(leaf) });
    const { waiting } = verifier(
      root,
      composeCertVerify(policy, () => true),
    );
    expect([await waiting(leaf), hits]).toEqual(['OCSP_VERIFY_NEEDED 0 ERR_OCSP_NO_ISSUER', []]);
  });

  test('refuses where it cannot wait, until the response has come', async () => {
    const { atOnce } = setUp({ ocsp: ca.ocsp(leaf) });
    expect(await atOnce(leaf)).toBe('OCSP_VERIFY_NEEDED 0 ERR_CANNOT_SUSPEND');
    expect(await atOnce(leaf)).toBe('OK');
  });

  test('says so if soft failure lets a peer in because it cannot wait', async () => {
    const { atOnce, errors } = setUp({ ocsp: ca.ocsp(leaf) }, { failure: 'soft' });
    expect([await atOnce(leaf), await atOnce(leaf)]).toEqual(['OK', 'OK']);
    expect(errors).toEqual(['ERR_CANNOT_SUSPEND']);
  });

  test.each([false, true])(
    'composes with the other policies, in reverse: %s',
    async (isReversed) => {
      const uris = { issuerUris: [url('ca')], crlUris: [url('crl')], ocspUris: [url('ocsp')] };
      const cert = ca.issue('alice', uris);
      const verdictUnder = (status, listed) => {
        const { options } = inMemory({ ca, crl: ca.crl(listed), ocsp: ca.ocsp(cert, { status }) });
        const crls = fetchCrls({ ...options, leafOnly: true });
        const all = [fetchOcsp(options), crls, searchPaths(), fetchIntermediates(options)];
        const policy = composeCertVerify(...(isReversed ? all.reverse() : all));
        return verifier(root, policy).waiting({ chain: cert.pem });
      };
      expect(await verdictUnder('good', [])).toBe('OK');
      expect(await verdictUnder('revoked', [])).toBe(REVOKED);
      expect(await verdictUnder('good', [cert])).toBe('CERT_REVOKED 0');
    },
  );

  test('authorize admits no client without a verified certificate, and asks nobody', async () => {
    const { policy, hits } = setUp({}, { failure: 'soft' });
    const context = judge(root).setVerify(PEER, () => true);
    const admit = async (identity) =>
      (await meet({ role: 'server' }, context, identity, { authorize: policy.authorize })).error;
    const stranger = newRoot('Stranger').issue('mallory', { ocspUris: [url('ocsp')] });
    expect(await admit({})).toMatchObject({ code: 'OCSP_VERIFY_NEEDED' });
    expect(await admit(stranger.identity)).toMatchObject({ verifyError: 21 });
    expect(hits).toEqual([]);
    expect((await rejection(policy.authorize({}))).code).toBe('ERR_INVALID_ARG_TYPE');
  });

  test.each([
    [[root.pem, ca.pem], { verifyError: 23 }],
    [root.pem, { code: 'OCSP_VERIFY_NEEDED', cause: { code: 'ERR_OCSP_NO_ISSUER' } }],
  ])(
    "authorize takes the issuer of another process's session from the store (%#)",
    async (...row) => {
      let authorize = () => true;
      const context = judge(null, null, { ca: row[0] });
      const { port, next } = await serve({ context, authorize: (ssl) => authorize(ssl) });
      const options = { ...leaf.identity, rejectUnauthorized: false };
      const [session] = await once(dialStock(port, options).resume(), 'session');
      await next();
      ({ authorize } = setUp({ ocsp: ca.ocsp(leaf, { status: 'revoked' }) }).policy);
      dialStock(port, { ...options, session });
      expect((await next()).error).toMatchObject(row[1]);
    },
  );
});

describe('stapleOcsp', () => {
  function setUp(files) {
    const site = inMemory(files);
    const stapler = stapleOcsp(site.options);
    async function staple(cert = leaf.der, issuer = ca.der) {
      const callback = vi.fn();
      stapler(cert, issuer, callback);
      const [[, response]] = callback.mock.calls;
      await setImmediate();
      return response;
    }
    return { ...site, stapler, staple };
  }

  test('renews ahead of time, keeps a staple through an outage, and never serves a stale one', async () => {
    const advance = fakeClock();
    const thisUpdate = days(-0.1);
    const lasting = (time) => ca.ocsp(leaf, { thisUpdate, nextUpdate: inFuture(time) });
    const [first, second] = [lasting(HOUR), lasting(3 * HOUR)];
    const { files, staple, hits } = setUp({ ocsp: first });
    expect([await staple(), await staple()]).toEqual([null, first]);
    files.ocsp = second;
    await advance(HOUR / 2);
    files.ocsp = ca.ocsp(leaf, { signer: leaf });
    await advance(HOUR);
    expect(await staple()).toEqual(second);
    delete files.ocsp;
    await advance(2 * HOUR);
    const count = hits.length;
    expect([await staple(), await staple(), hits.length]).toEqual([null, null, count]);
    files.ocsp = lasting(HOUR);
    await advance(2 * MINUTE);
    expect(await staple()).toEqual(files.ocsp);
  });

  test('gives each certificate its own staple', async () => {
    const renewed = naming('other');
    const { files, staple } = setUp({ ocsp: ca.ocsp(leaf), other: ca.ocsp(renewed) });
    await Promise.all([staple(), staple(renewed.der)]);
    expect([await staple(), await staple(renewed.der)]).toEqual([files.ocsp, files.other]);
  });

  test.each([
    ['ERR_OCSP_STALE', leaf, ca.der],
    ['ERR_OCSP_NO_ISSUER', leaf, null],
    ['ERR_OCSP_NO_ISSUER', leaf, root.der],
    ['ERR_FETCH_NO_URL', naming(), ca.der],
  ])('staples nothing and reports %s (%#)', async (code, cert, issuer) => {
    const { stapler, staple, errors } = setUp({ ocsp: ca.ocsp(leaf, STALE) });
    expect((await rejection(stapler.preload([cert.der, issuer ?? []]))).code).toBe(code);
    expect([await staple(cert.der, issuer), errors[0]]).toEqual([null, code]);
  });
});

test.each([
  [Buffer.from('junk'), /cannot be decoded: .*(tag|too long|header)/],
  [Buffer.from('30030a0103', 'hex'), /trylater/],
  [ca.ocsp(leaf, STALE), /status expired/],
  [ca.ocsp(leaf, { thisUpdate: days(0.5) }), /status not yet valid/],
  [ca.ocsp(leaf, { signer: delegate({ notAfter: days(-1) }) }), /certificate has expired/],
  [ca.ocsp(leaf, { signer: newRoot('Issuing CA') }), /signature failure/],
])("a refused response carries OpenSSL's reason (%#)", (response, reason) => {
  expect(thrownBy(() => verifyOcspResponse(response, leaf.pem, ca.pem)).message).toMatch(reason);
});

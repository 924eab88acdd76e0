// What a cert verify callback can give the store context, and the constants that it reports.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { constants, VerifyParam } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newPki } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { thrownBy } from '../support/system.js';
import { OK, refused, SERVER_AUTH, trustedPem, trusting, verdict } from './support.js';

const { root, ca, server } = newPki();
const other = newPki();
const NO_ISSUER = 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY';

const after = (store, prepare, options) =>
  store.verify(server.chain, {
    certVerifyCallback: (ctx) => prepare(ctx).verifyCert(),
    ...options,
  });

describe('setTrusted', () => {
  test("takes the place of the store's certificates, for that verification alone", () => {
    const store = trusting(root);
    expect(verdict(after(trusting(), (ctx) => ctx.setTrusted(root.pem)))).toEqual(OK);
    for (const certs of [other.root.pem, []]) {
      expect(verdict(after(store, (ctx) => ctx.setTrusted(certs)))).toEqual(refused(NO_ISSUER, 1));
    }
    expect(verdict(store.verify(server.chain))).toEqual(OK);
  });

  test('keeps trust settings', () => {
    const param = new VerifyParam().setPurpose(constants.X509_PURPOSE_SSL_SERVER);
    const banned = trustedPem(root, { reject: [SERVER_AUTH] });
    const result = after(trusting(), (ctx) => ctx.setTrusted(banned), { param });
    expect(verdict(result)).toEqual(refused('CERT_REJECTED', 2));
  });

  test.each(CASES)('decides for the $role on $version', async (each) => {
    const context = judge(other.root).setCertVerifyCallback((ctx) =>
      ctx.setTrusted(root.pem).verifyCert(),
    );
    expect((await meet(each, context, server.identity)).ssl.verifiedChain).toHaveLength(3);
    expect((await meet(each, context, other.server.identity)).error.code).toBe(NO_ISSUER);
  });
});

test('setUntrusted replaces what was offered', () => {
  const store = trusting(root);
  expect(verdict(after(store, (ctx) => ctx.setUntrusted([])))).toEqual(refused(NO_ISSUER, 0));
  expect(verdict(after(store, (ctx) => ctx.setUntrusted([]).addUntrusted(ca.pem)))).toEqual(OK);
});

test('numUntrusted says where the store takes over', () => {
  const seen = new Set();
  const callback = (ok, ctx) => (seen.add(ctx.numUntrusted), ok);
  const stores = [trusting(root), trusting(root, ca)];
  const counts = stores.map((store) => store.verify(server.chain, { callback }).numUntrusted);
  expect([counts, [...seen]]).toEqual(Array(2).fill([2, 1]));
});

test('maxPaths tells a policy whether a search is on', () => {
  const seen = [];
  after(trusting(root), (ctx) => (seen.push(ctx.maxPaths, ctx.setMaxPaths(4).maxPaths), ctx));
  expect(seen).toEqual([1, 4]);
});

describe('store', () => {
  test.each(CASES)('is the one that judges for the $role on $version', async (each) => {
    const seen = new Set();
    const context = judge(root, (ok, ctx) => (seen.add(ctx.store), ok));
    await meet(each, context, server.identity);
    context.store.verify(server.chain, { callback: (ok, ctx) => (seen.add(ctx.store), ok) });
    expect([seen.size, seen.has(context.store)]).toEqual([1, true]);
  });

  test('gives back its callback and its hooks', () => {
    const store = trusting(root);
    expect([store.verifyCallback, store.hooks]).toEqual([null, {}]);
    const callback = (ok) => ok;
    store.setVerifyCallback(callback).setHooks({ verify: () => false });
    delete store.hooks.verify;
    store.setHooks({ ...store.hooks, cleanup() {} });
    expect([store.verifyCallback, Object.keys(store.hooks)]).toEqual([
      callback,
      ['verify', 'cleanup'],
    ]);
    expect(store.verify(server.chain).errorCode).toBe('APPLICATION_VERIFICATION');
  });
});

describe('setVerifiedChain', () => {
  const vouch = (ctx) => Boolean(ctx.setVerifiedChain([ctx.cert, root.pem]));

  test.each(CASES)('gives the $role on $version its chain', async (each) => {
    const { ssl } = await meet(each, judge().setCertVerifyCallback(vouch), server.identity);
    expect(ssl.verifiedChain.map(({ raw }) => raw)).toEqual([server.der, root.der]);
  });

  test.each([
    ["another's chain", (ctx) => ctx.setVerifiedChain(other.server.chain), 'ERR_INVALID_ARG_VALUE'],
    ['no chain', (ctx) => ctx.setVerifiedChain([]), 'ERR_INVALID_ARG_VALUE'],
    ['verifyCert after it', (ctx) => ctx.setVerifiedChain(server.chain), 'ERR_INVALID_STATE'],
  ])('refuses %s', (_, prepare, code) => {
    expect(thrownBy(() => after(trusting(root), prepare)).code).toBe(code);
  });
});

test.each(['setTrusted', 'setUntrusted', 'addUntrusted', 'setVerifiedChain'])(
  '%s throws once the verification has begun, even while OpenSSL hides the chain',
  (method) => {
    const codes = new Set();
    const tryIt = (ctx) => codes.add(thrownBy(() => ctx[method](server.chain)).code);
    let outer;
    const store = trusting(root).setHooks({
      getIssuer: (ctx, _cert, builtin) => (tryIt(ctx), tryIt(outer), builtin()),
    });
    const certVerifyCallback = (ctx) => (outer = ctx).verifyCert() && Boolean(tryIt(ctx));
    expect(verdict(store.verify(server.chain, { certVerifyCallback }))).toEqual(OK);
    expect([...codes]).toEqual(['ERR_INVALID_STATE']);
  },
);

// Where this Node links a shared OpenSSL, whose headers are beside it.
const header = path.join(process.execPath, '..', '..', 'include', 'openssl', 'x509_vfy.h');

test.skipIf(!existsSync(header))("every error of OpenSSL's header is a constant", () => {
  const defined = readFileSync(header, 'latin1').matchAll(/define +(X509_V_ERR_\w+) +(\d+)/g);
  const errors = Object.fromEntries([...defined].map(([, name, value]) => [name, Number(value)]));
  expect(Object.keys(errors).length).toBeGreaterThan(90);
  expect(constants).toMatchObject(errors);
});

test('an error of a later OpenSSL has its code on every Node', () => {
  const certVerifyCallback = (ctx) => ctx.reject(constants.X509_V_ERR_OCSP_HAS_EXPIRED);
  const { error, errorCode } = trusting().verify(server.pem, { certVerifyCallback });
  expect([error, errorCode]).toEqual([99, 'OCSP_HAS_EXPIRED']);
});

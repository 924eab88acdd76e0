import {
  constants,
  Crl,
  readCertificates,
  rehash,
  SslContext,
  StoreContext,
  VerifyError,
  verifyErrorString,
  VerifyParam,
  X509Name,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { collectGarbage, directory, thrownBy } from '../support/system.js';
import { dial, PEER, recorder, rejection, serve } from '../support/tls.js';
import {
  errorNumber,
  judge,
  OK,
  refused,
  SERVER_AUTH,
  trustedPem,
  trusting,
  verdict,
  withFlags,
} from './support.js';

const { root, ca, server } = newPki();
const store = trusting(root);
const expired = ca.issue('expired', { notAfter: days(-1) });
const EXPIRED = errorNumber('CERT_HAS_EXPIRED');
const subjects = (certs) => certs.map(({ subject }) => subject);

describe.each(['verify', 'verifyAsync'])('%s', (method) => {
  const check = async (...args) => store[method](...args);

  test('gives the chain of a good leaf', async () => {
    const result = await check(server.x509, { untrusted: ca.der });
    expect(result).toMatchObject({ ok: true, error: 0, errorCode: 'OK', errorString: 'ok' });
    expect([result.failure, result.peername]).toEqual([null, null]);
    expect(result.chain.map(({ raw }) => raw)).toEqual([server.der, ca.der, root.der]);
  });

  test('gives a bad chain as a result, with an error to throw', async () => {
    const result = await check(expired.chain);
    expect(verdict(result)).toEqual(refused('CERT_HAS_EXPIRED', 0));
    expect(result.failure).toBeInstanceOf(VerifyError);
    expect(result.failure).toMatchObject({ code: 'CERT_HAS_EXPIRED', verifyError: 10, depth: 0 });
    expect(result.failure.message).toMatch(
      /^certificate has expired at depth 0 \(CN=expired\): valid until \d{4}-/,
    );
  });

  test('applies the parameters and CRLs of the call', async () => {
    const param = withFlags('CRL_CHECK').setHost('localhost');
    expect((await check(server.chain, { param, crls: ca.crl().der })).peername).toBe('localhost');
    const result = await check(server.chain, { param, crls: ca.crl([server]).der });
    expect(verdict(result)).toEqual(refused('CERT_REVOKED', 0));
  });

  test('trusts no root that comes with the leaf, whatever trust settings it claims', async () => {
    const other = newRoot('Other root');
    const claimed = trustedPem(other, { trust: [SERVER_AUTH, '2.5.29.37.0'] });
    const param = withFlags('PARTIAL_CHAIN').setPurpose(constants.X509_PURPOSE_SSL_SERVER);
    expect(verdict(await check(other.issue('leaf').pem + claimed, { param }))).toEqual(
      refused('SELF_SIGNED_CERT_IN_CHAIN', 1),
    );
    expect(verdict(await check(claimed, { param }))).toEqual(
      refused('DEPTH_ZERO_SELF_SIGNED_CERT', 0),
    );
  });

  test('remembers no intermediate from an earlier call', async () => {
    expect(verdict(await check(server.chain))).toEqual(OK);
    expect(verdict(await check(server.pem))).toEqual(
      refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 0),
    );
  });

  test.each([
    ['no leaf', [], 'ERR_INVALID_ARG_TYPE'],
    ['an empty list', [[]], 'ERR_X509_NOT_FOUND'],
    [
      'a damaged leaf',
      [server.pem.replace(/\n.{64}\n-/, '\n-').replace(/\nMII.{61}/, '')],
      'ERR_X509_MALFORMED',
    ],
    ['null options', [server.pem, null], 'ERR_INVALID_ARG_TYPE'],
    ['a misspelt option', [server.pem, { crl: '' }], 'ERR_INVALID_ARG_VALUE'],
    ['a literal as param', [server.pem, { param: { host: 'a' } }], 'ERR_INVALID_ARG_TYPE'],
    ['a callback that is none', [server.pem, { callback: true }], 'ERR_INVALID_ARG_TYPE'],
    ['a certificate as a CRL', [server.pem, { crls: ca.pem }], 'ERR_X509_NOT_FOUND'],
  ])('refuses %s', async (_, args, code) => {
    expect((await rejection(check(...args))).code).toBe(code);
  });
});

describe('verifyAsync', () => {
  test.each([
    ['a callback', store, { callback: () => true }],
    ["the store's callback", trusting(root).setVerifyCallback(() => true), {}],
    [
      "the store's callback behind a null",
      trusting(root).setVerifyCallback(() => true),
      { callback: null },
    ],
    ['a hook', trusting(root).setHooks({ cleanup() {} }), {}],
  ])('refuses to leave out %s', async (_, own, options) => {
    const error = await rejection(own.verifyAsync(server.chain, options));
    expect(error.code).toBe('ERR_VERIFY_ASYNC_CALLBACK');
  });

  test('works again once callback and hooks are removed', async () => {
    const own = trusting(root)
      .setVerifyCallback(() => false)
      .setHooks({ cleanup() {} });
    own.setVerifyCallback(null).setHooks(null);
    expect(verdict(await own.verifyAsync(server.chain))).toEqual(OK);
  });

  test('keeps the arguments and parameters that it was called with', async () => {
    const own = trusting(root);
    const [leaf, untrusted] = [Buffer.from(server.der), Buffer.from(ca.der)];
    const param = new VerifyParam().setHost('localhost');
    const pending = Array.from({ length: 20 }, () => own.verifyAsync(leaf, { untrusted, param }));
    leaf.fill(0);
    untrusted.fill(0);
    param.setHost('other.example');
    own.param.setDepth(0);
    own.setHooks({ checkRevocation: () => false });
    expect((await Promise.all(pending)).map(verdict)).toEqual(Array(20).fill(OK));
  });

  test('gives right verdicts while certificates, CRLs and directories are added', async () => {
    const revoked = ca.issue('revoked');
    const at = directory({ 'root.pem': root.pem, 'ca.crl': ca.crl([revoked]).pem });
    rehash(at());
    const own = new X509Store().loadPath(at());
    const param = withFlags('CRL_CHECK');
    const pending = [];
    for (let round = 0; round < 40; round++) {
      for (const leaf of [server, revoked, server, revoked]) {
        pending.push(own.verifyAsync(leaf.chain, { param }));
      }
      const other = newRoot(`Root ${round}`);
      own.addCerts(other.pem).addCrls(other.crl().pem).loadPath(directory()());
    }
    expect((await Promise.all(pending)).map(verdict)).toEqual(
      Array(80)
        .fill([OK, refused('CERT_REVOKED', 0)])
        .flat(),
    );
  });

  test('outlives its store', async () => {
    const pending = Array.from({ length: 50 }, () => trusting(root).verifyAsync(server.chain));
    await collectGarbage();
    expect((await Promise.all(pending)).map(verdict)).toEqual(Array(50).fill(OK));
  });
});

describe('the verify callback', () => {
  test('sees each error and each certificate, from the root down', () => {
    const callback = recorder(() => true);
    const result = store.verify(expired.chain, { callback });
    expect(callback.calls).toEqual([
      [2, 0, true],
      [1, 0, true],
      [0, EXPIRED, false],
      [0, EXPIRED, true],
    ]);
    expect(verdict(result)).toEqual({ ok: true, error: EXPIRED, depth: 0 });
  });

  test('can clear the error that it waives', () => {
    const callback = (ok, ctx) => (ctx.error = constants.X509_V_OK) === 0;
    expect(judge(store, expired, undefined, { callback })).toEqual(OK);
  });

  test('is inherited from the store, unless the call has its own', () => {
    const lenient = trusting(root).setVerifyCallback(() => true);
    expect(lenient.verify(expired.chain).ok).toBe(true);
    expect(judge(lenient, expired, undefined, { callback: (ok) => ok })).toEqual(
      refused('CERT_HAS_EXPIRED', 0),
    );
  });

  test('is overridden through the StoreContext, for that verification only', () => {
    const second = recorder();
    const first = recorder((ok, ctx) => {
      expect(ctx.verifyCallback).toBe(first);
      ctx.verifyCallback = second;
      return true;
    });
    const own = trusting(root).setVerifyCallback(first);
    expect(judge(own, expired)).toEqual(refused('CERT_HAS_EXPIRED', 0));
    expect(second.calls).toEqual([
      [1, 0, true],
      [0, EXPIRED, false],
    ]);
    own.verify(expired.chain);
    expect(first.calls).toEqual([
      [2, 0, true],
      [2, 0, true],
    ]);
  });

  test('is inherited by a handshake, unless the context has its own', async () => {
    const { port } = await serve({ context: new SslContext(server.identity) });
    const context = new SslContext({ store: trusting(root).setVerifyCallback(() => false) });
    expect(await rejection(dial(port, context))).toMatchObject({ verifyError: 50, depth: 2 });
    expect(
      (
        await dial(
          port,
          context.setVerify(PEER, (ok) => ok),
        )
      ).authorized,
    ).toBe(true);
  });

  test.each([[new Error('mine')], [null], [undefined]])('has a thrown %o rethrown', (thrown) => {
    const callback = recorder(() => {
      throw thrown;
    });
    expect(thrownBy(() => store.verify(server.chain, { callback }))).toBe(thrown);
    expect(callback.calls).toHaveLength(1);
  });

  test.each([[1], ['true'], [undefined], [Promise.resolve(true)]])('may not return %o', (value) => {
    const error = thrownBy(() => store.verify(server.chain, { callback: () => value }));
    expect(error.code).toBe('ERR_INVALID_RETURN_VALUE');
  });

  test('cannot take back a rejection', () => {
    const cause = new Error('on my list');
    const callback = (ok, ctx) => !ctx.reject(errorNumber('CERT_REVOKED'), cause);
    const result = store.verify(server.chain, { callback });
    expect(verdict(result)).toEqual(refused('CERT_REVOKED', 2));
    expect(result.failure.cause).toBe(cause);
  });

  test('can verify against its own store, and add to it', () => {
    const own = trusting(root);
    const inner = [];
    const callback = (ok) => inner.push(judge(own.addCerts(newRoot('New').pem), expired)) > 0 && ok;
    expect(judge(own, server, undefined, { callback })).toEqual(OK);
    expect(inner).toEqual(Array(3).fill(refused('CERT_HAS_EXPIRED', 0)));
  });
});

describe('a StoreContext', () => {
  test('describes the step, in values that outlive it', () => {
    let seen;
    const callback = (ok, ctx) => {
      const { cert, currentCert, currentIssuer, currentCrl, chain, untrusted } = ctx;
      seen = { certs: [cert, currentCert, currentIssuer], currentCrl, chain, untrusted };
      expect([ctx.errorCode, ctx.errorString]).toEqual(['CERT_REVOKED', 'certificate revoked']);
      expect([ctx.ssl, ctx.policyTree, ctx.param.depth]).toEqual([null, null, 100]);
      return ok;
    };
    store.verify(server.chain, {
      param: withFlags('CRL_CHECK'),
      crls: ca.crl([server]).pem,
      callback,
    });
    expect(subjects(seen.certs)).toEqual(['CN=localhost', 'CN=localhost', 'CN=Issuing CA']);
    expect(subjects(seen.chain)).toEqual(['CN=localhost', 'CN=Issuing CA', 'CN=Root CA']);
    expect(subjects(seen.untrusted)).toEqual(['CN=Issuing CA']);
    expect(seen.currentCrl.hasSerial(server.serial)).toBe(true);
  });

  test('throws on every late use, during another verification too', () => {
    let late;
    store.verify(server.chain, { callback: (ok, ctx) => Boolean((late = [ctx, ctx.param])) });
    const [ctx, param] = late;
    const uses = [
      ...membersOf(StoreContext).map((member) => () => member.call(ctx, 1)),
      () => param.flags,
      () => param.setDepth(1),
      () => store.verify(server.chain, { param }),
    ];
    const codes = () => new Set(uses.map((use) => thrownBy(use).code));
    expect(codes()).toEqual(new Set(['ERR_INVALID_STATE']));
    store.verify(server.chain, { callback: () => Boolean((late = codes())) });
    expect(late).toEqual(new Set(['ERR_INVALID_STATE']));
  });

  test.each([
    ['a depth beyond the chain', (ctx) => (ctx.errorDepth = 3), 'ERR_OUT_OF_RANGE'],
    ['a negative error', (ctx) => (ctx.error = -1), 'ERR_OUT_OF_RANGE'],
    ['a rejection without an error', (ctx) => ctx.reject(0), 'ERR_OUT_OF_RANGE'],
    ['a callback that is none', (ctx) => (ctx.verifyCallback = 1), 'ERR_INVALID_ARG_TYPE'],
    ['verifyCert in a step', (ctx) => ctx.verifyCert(), 'ERR_INVALID_STATE'],
    ['addUntrusted in a step', (ctx) => ctx.addUntrusted(ca.pem), 'ERR_INVALID_STATE'],
    ['addCrls in a step', (ctx) => ctx.addCrls(ca.crl().pem), 'ERR_INVALID_STATE'],
  ])('refuses %s and goes on unchanged', (_, misuse, code) => {
    const callback = (ok, ctx) => ok && thrownBy(() => misuse(ctx)).code === code;
    expect(judge(store, server, undefined, { callback })).toEqual(OK);
  });

  test('cannot be constructed', () => {
    expect(thrownBy(() => new StoreContext()).code).toBe('ERR_ILLEGAL_CONSTRUCTOR');
  });
});

/** Every method, getter and setter of a class. */
function membersOf({ prototype }) {
  return Object.entries(Object.getOwnPropertyDescriptors(prototype))
    .filter(([key]) => key !== 'constructor')
    .flatMap(([, { value, get, set }]) => [value, get, set].filter(Boolean));
}

test.each([X509Store, VerifyParam, StoreContext, Crl, X509Name].map((type) => [type.name, type]))(
  'every member of %s refuses a wrong this',
  async (_, type) => {
    for (const member of membersOf(type)) {
      expect((await rejection((async () => member.call({}, 1))())).code).toBe('ERR_INVALID_THIS');
    }
  },
);

test('writing to the bytes of a certificate does not reach later results', () => {
  const leaf = ca.issue('leaf');
  store.verify(leaf.chain).chain[0].raw.fill(0);
  expect(store.verify(leaf.chain).chain[0].raw).toEqual(leaf.der);
  expect(readCertificates(leaf.pem)[0].raw).toEqual(leaf.der);
});

test("verifyErrorString gives OpenSSL's words for any number", () => {
  expect(verifyErrorString(EXPIRED)).toBe('certificate has expired');
  expect(verifyErrorString(9999)).toBe('unknown certificate verification error');
  expect(thrownBy(() => verifyErrorString('10')).code).toBe('ERR_INVALID_ARG_TYPE');
});

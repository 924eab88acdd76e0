import { distinguishedName, SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki, newRoot } from '../../pki/index.js';
import { run, thrownBy } from '../support/system.js';
import { dial, REQUIRE, serve, VERSIONS } from '../support/tls.js';
import {
  errorNumber,
  flags,
  judge,
  OK,
  refused,
  trustedPem,
  trusting,
  verdict,
  withFlags,
} from './support.js';

const { root, ca, server, client } = newPki();
const APPLICATION = errorNumber('APPLICATION_VERIFICATION');
const DECIDING = ['checkIssued', 'checkRevocation', 'checkCrl', 'certCrl', 'verify', 'checkPolicy'];
const FINDING = ['getIssuer', 'getCrl', 'lookupCerts', 'lookupCrls'];
const HOOKS = [...DECIDING, ...FINDING, 'cleanup'];

/** A store that accepts `server` and `client`, and needs the hook of this name to get there. */
function storeWith(name, hook) {
  const isPinned = name === 'lookupCerts';
  const store = isPinned ? trusting(server, client) : trusting(root).addCrls(ca.crl().pem);
  store.param.setFlags(isPinned ? flags('PARTIAL_CHAIN') : flags('CRL_CHECK', 'POLICY_CHECK'));
  return store.setHooks({ [name]: hook });
}

/** OpenSSL sets no depth for these two hooks, which find the one that chain building left. */
const depthDuring = (name) => (name === 'lookupCerts' || name === 'checkRevocation' ? 1 : 0);

const outcomeOf = ({ error, ssl }) =>
  error
    ? { ok: false, error: error.verifyError, depth: error.depth, cause: error.cause }
    : { ok: true, error: ssl.verifyResult, depth: 0 };

async function asClient(store, maxVersion) {
  const { port } = await serve({ context: new SslContext(server.identity) });
  return dial(port, new SslContext({ store, maxVersion })).then(
    (socket) => outcomeOf({ ssl: sslOf(socket) }),
    (error) => outcomeOf({ error }),
  );
}

async function asServer(store, maxVersion) {
  const context = new SslContext({ ...server.identity, store }).setVerify(REQUIRE);
  const { port, next } = await serve({ context });
  const peer = new SslContext({ ...client.identity, ca: root.pem, maxVersion });
  await dial(port, peer).catch(() => {});
  return outcomeOf(await next());
}

const HANDSHAKES = VERSIONS.flatMap((version) => [
  [`a ${version} client`, (store) => asClient(store, version)],
  [`a ${version} server`, (store) => asServer(store, version)],
]);

const FAULTS = {
  throws: [() => JSON.parse('{'), { name: 'SyntaxError' }],
  'returns a Promise': [async () => true, { code: 'ERR_INVALID_RETURN_VALUE' }],
  'returns a rejected Promise': [
    () => Promise.reject(new Error()),
    { code: 'ERR_INVALID_RETURN_VALUE' },
  ],
};

function faultsOf(name) {
  if (name === 'cleanup') return FAULTS;
  const code = DECIDING.includes(name) ? 'ERR_INVALID_RETURN_VALUE' : 'ERR_INVALID_ARG_TYPE';
  const wrong = DECIDING.includes(name) ? undefined : true;
  return {
    ...FAULTS,
    'returns a number': [() => 1, { code }],
    [`returns ${wrong}`]: [() => wrong, { code: 'ERR_INVALID_RETURN_VALUE' }],
  };
}

describe.each(HOOKS)('%s', (name) => {
  test.each([['verify', (store) => judge(store, server)], ...HANDSHAKES])(
    "passes on OpenSSL's own answer in %s",
    async (where, check) => {
      const isHandshake = new Set();
      const store = storeWith(name, (ctx, ...rest) => {
        isHandshake.add(ctx.ssl !== null);
        return rest.at(-1)();
      });
      expect(await check(store)).toEqual(OK);
      expect([...isHandshake]).toEqual([where !== 'verify']);
    },
  );

  test.each(Object.entries(faultsOf(name)))('fails closed when it %s', async (_, [hook, cause]) => {
    // Even a callback that waives everything cannot help.
    const store = storeWith(name, hook).setVerifyCallback(() => true);
    expect(thrownBy(() => store.verify(server.chain))).toMatchObject(cause);
    const depth = depthDuring(name);
    for (const handshake of [asClient, asServer]) {
      expect(await handshake(store)).toMatchObject({ ok: false, error: APPLICATION, depth, cause });
    }
  });

  test('can reject with an error of its choice', () => {
    const store = storeWith(name, (ctx, ...rest) => {
      ctx.reject(errorNumber('CERT_UNTRUSTED'));
      return rest.at(-1)();
    });
    const depth = { checkRevocation: 0, verify: 2 }[name] ?? depthDuring(name);
    expect(judge(store, server)).toEqual(refused('CERT_UNTRUSTED', depth));
  });
});

describe.each([['verify', (store) => judge(store, server)], HANDSHAKES[2]])('in %s', (_, check) => {
  const revoking = ca.crl([server]).pem;

  test.each([
    ['getIssuer', null, refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1)],
    ['checkIssued', false, refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 0)],
    ['checkRevocation', false, refused('APPLICATION_VERIFICATION', 1)],
    ['getCrl', null, refused('UNABLE_TO_GET_CRL', 0)],
    ['getCrl', revoking, refused('CERT_REVOKED', 0)],
    ['getCrl', ca.crl([], { forged: true }).pem, refused('CRL_SIGNATURE_FAILURE', 0)],
    ['getCrl', root.crl().pem, refused('UNABLE_TO_GET_CRL', 0)],
    ['checkCrl', false, refused('APPLICATION_VERIFICATION', 0)],
    ['certCrl', false, refused('APPLICATION_VERIFICATION', 0)],
    ['verify', false, refused('APPLICATION_VERIFICATION', 0)],
    ['checkPolicy', false, refused('APPLICATION_VERIFICATION', 0)],
    ['lookupCerts', [], refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1)],
    ['lookupCrls', undefined, refused('UNABLE_TO_GET_CRL', 0)],
    ['lookupCrls', revoking, refused('CERT_REVOKED', 0)],
  ])('%s turns a good chain down (%#)', async (name, answer, expected) => {
    expect(await check(storeWith(name, () => answer))).toEqual(expected);
  });

  test.each([
    ['checkRevocation', revoking, 'CERT_REVOKED'],
    ['certCrl', revoking, 'CERT_REVOKED'],
    ['checkCrl', ca.crl([], { forged: true }).pem, 'CRL_SIGNATURE_FAILURE'],
    ['checkPolicy', ca.crl().pem, 'NO_EXPLICIT_POLICY'],
  ])("%s replaces OpenSSL's refusal", async (name, crl, error) => {
    const store = trusting(root).addCrls(crl);
    store.param.setFlags(
      flags('CRL_CHECK', ...(name === 'checkPolicy' ? ['EXPLICIT_POLICY'] : [])),
    );
    store.setHooks({ [name]: (...args) => args.at(-1)() });
    expect(await check(store)).toEqual(refused(error, 0));
    expect(await check(store.setHooks({ [name]: () => true }))).toEqual(OK);
  });

  test('getIssuer supplies the anchor, whose key must have signed', async () => {
    const supplying = (anchor) =>
      new X509Store().setHooks({
        getIssuer: (ctx, cert) => (cert.issuer === 'CN=Root CA' ? anchor.pem : null),
      });
    expect(await check(supplying(root))).toEqual(OK);
    expect(await check(supplying(newRoot()))).toEqual(refused('CERT_SIGNATURE_FAILURE', 1));
  });

  test('getIssuer may offer several CAs of one name', async () => {
    const offering = (...certs) =>
      new X509Store().setHooks({ getIssuer: () => certs.map((cert) => cert.pem) });
    expect(await check(offering(newRoot(), root))).toEqual(OK);
    expect(await check(offering(newRoot(), newRoot()))).toEqual(
      refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1),
    );
  });

  test('lookupCerts pins a leaf, under PARTIAL_CHAIN only', async () => {
    const store = new X509Store().setHooks({ lookupCerts: () => server.pem });
    expect(await check(store)).toEqual(refused('UNABLE_TO_GET_ISSUER_CERT_LOCALLY', 1));
    store.param.setFlags(flags('PARTIAL_CHAIN'));
    expect(await check(store)).toEqual(OK);
  });
});

test('verify replaces the check of signatures and dates, and no other', () => {
  const expired = ca.issueServer('localhost', { notAfter: days(-1) });
  const store = trusting(root).setHooks({ verify: (_ctx, builtin) => builtin() });
  expect(judge(store, expired)).toEqual(refused('CERT_HAS_EXPIRED', 0));
  store.setHooks({ verify: () => true });
  expect(judge(store, expired)).toMatchObject({ ok: true, error: 0 });
  store.param.setHost('example.com');
  expect(judge(store, expired)).toEqual(refused('HOSTNAME_MISMATCH', 0));
});

test('hooks get their arguments, in the order of the procedure', () => {
  const calls = [];
  const show = (value) => (value.subject ? distinguishedName(value) : (value.issuer ?? value));
  const noting =
    (name) =>
    (ctx, ...rest) => {
      calls.push([name, ...rest.slice(0, -1).map(show)].join(' | '));
      return rest.at(-1)();
    };
  const store = storeWith('cleanup').setHooks(
    Object.fromEntries(HOOKS.map((name) => [name, noting(name)])),
  );
  expect(judge(store, server)).toEqual(OK);
  expect([...new Set(calls)]).toEqual([
    'getIssuer | CN=localhost',
    'checkIssued | CN=localhost | CN=Issuing CA',
    'getIssuer | CN=Issuing CA',
    'checkIssued | CN=Issuing CA | CN=Root CA',
    'checkRevocation',
    'getCrl | CN=localhost',
    'lookupCrls | CN=Issuing CA',
    'checkCrl | CN=Issuing CA',
    'certCrl | CN=Issuing CA | CN=localhost',
    'verify',
    'checkPolicy',
    'cleanup',
  ]);
});

test("the CRL lookup is not asked when the call's own CRLs suffice", () => {
  const store = storeWith('getCrl', () => ca.crl([server]).pem);
  expect(judge(store, server, undefined, { crls: ca.crl().pem })).toEqual(OK);
});

test.each(['getIssuer', 'lookupCerts'])(
  '%s keeps the trust settings of what it passes on',
  (name) => {
    const anchor = name === 'getIssuer' ? root : server;
    const store = new X509Store().addCerts(trustedPem(anchor, { reject: ['2.5.29.37.0'] }));
    store.setHooks({ [name]: (...args) => args.at(-1)() });
    expect(judge(store, server, withFlags('PARTIAL_CHAIN'))).toEqual(
      refused('CERT_REJECTED', anchor === root ? 2 : 0),
    );
  },
);

test('checkIssued can use the store that it was called from', () => {
  const store = trusting(root).setHooks({
    checkIssued: (ctx, cert, issuer, builtin) => store.addCerts(newRoot('New').pem) && builtin(),
  });
  expect(judge(store, server)).toEqual(OK);
});

test('cleanup runs once, after a failure too, and cannot edit the result', () => {
  const errors = [];
  const store = trusting(root).setHooks({
    cleanup(ctx) {
      errors.push(ctx.errorCode);
      ctx.error = 0;
      ctx.errorDepth = 1;
    },
  });
  const result = store.verify(ca.issue('expired', { notAfter: days(-1) }).chain);
  expect(verdict(result)).toEqual(refused('CERT_HAS_EXPIRED', 0));
  const callback = () => JSON.parse('{');
  expect(thrownBy(() => store.verify(server.chain, { callback })).name).toBe('SyntaxError');
  expect(errors).toEqual(['CERT_HAS_EXPIRED', 'APPLICATION_VERIFICATION']);
});

test("OpenSSL's own function runs once, and not after its hook has returned", () => {
  let steps = 0;
  let late;
  const store = trusting(root).setHooks({
    checkRevocation: (ctx, builtin) => builtin() || builtin(),
  });
  const callback = (ok) => ++steps > 0 && ok;
  expect(judge(store, server, withFlags('CRL_CHECK'), { callback })).toEqual(
    refused('UNABLE_TO_GET_CRL', 0),
  );
  expect(steps).toBe(1);
  store
    .setHooks({ checkRevocation: (ctx, builtin) => Boolean((late = builtin)) })
    .verify(server.chain);
  expect(thrownBy(late).code).toBe('ERR_INVALID_STATE');
});

describe('setHooks', () => {
  test('takes the methods of an instance, as they are now', () => {
    class Gate {
      isOpen = false;
      checkRevocation() {
        return this.isOpen;
      }
    }
    const gate = new Gate();
    const store = trusting(root).setHooks(gate);
    gate.checkRevocation = () => true;
    expect(judge(store, server)).toEqual(refused('APPLICATION_VERIFICATION', 1));
    gate.isOpen = true;
    expect(judge(store, server)).toEqual(OK);
  });

  test.each([
    ['a misspelt hook', { checkCRL() {} }, 'ERR_INVALID_ARG_VALUE'],
    [
      'a misspelt hook without a prototype',
      { __proto__: null, cleanup() {}, checkCRL() {} },
      'ERR_INVALID_ARG_VALUE',
    ],
    ['a Promise of hooks', Promise.resolve({ cleanup() {} }), 'ERR_INVALID_ARG_VALUE'],
    ['a hook that is no function', { checkCrl: true }, 'ERR_INVALID_ARG_TYPE'],
    ['undefined', undefined, 'ERR_INVALID_ARG_TYPE'],
  ])('refuses %s and keeps the hooks that it had', (_, hooks, code) => {
    const store = trusting(root).setHooks({ checkRevocation: () => false });
    expect(thrownBy(() => store.setHooks(hooks)).code).toBe(code);
    expect(judge(store, server)).toEqual(refused('APPLICATION_VERIFICATION', 1));
  });
});

test("the example takes its CAs and CRLs from an application's map", async () => {
  const { code, output } = await run(process.execPath, ['examples/application-store.js']);
  expect(output.replace(/: serial number.*/, '').split('\n')).toEqual([
    'alice: accepted, through CN=Issuing CA, CN=Root CA',
    'bob: accepted, through CN=Issuing CA, CN=Root CA',
    'The CA revokes bob.',
    'alice: accepted, through CN=Issuing CA, CN=Root CA',
    'bob: certificate revoked at depth 0 (CN=bob)',
    'The application drops the CA.',
    'alice: unable to get local issuer certificate at depth 0 (CN=alice): its issuer CN=Issuing CA was not found',
    '',
  ]);
  expect(code).toBe(0);
});

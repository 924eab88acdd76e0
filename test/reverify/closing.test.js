import { hash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import {
  checkChain,
  constants,
  distrust,
  pin,
  searchPaths,
  SslContext,
  sslOf,
  waive,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { Certificate, days, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import {
  deferred,
  dial,
  dialStock,
  NONE,
  reply,
  REQUIRE,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';
import { ca, closing, ENTRY_POINTS, inSeconds, root, server, watching } from './support.js';

const peer = ca.issueServer('peer');
const other = ca.issueServer('other');
const { attach: admit, connect: reach } = ENTRY_POINTS;
const CRL_CHECK = constants.X509_V_FLAG_CRL_CHECK;

test.each(Object.keys(ENTRY_POINTS))(
  '%s closes a peer that a new policy refuses, and no other',
  async (name) => {
    const context = watching();
    const [bad, good] = [
      await ENTRY_POINTS[name](context, peer),
      await ENTRY_POINTS[name](context, other),
    ];
    context.use(distrust(peer.pem));
    expect(await closing(bad)).toBe('CERT_REVOKED');
    expect([bad.authorized, bad.authorizationError]).toEqual([false, 'CERT_REVOKED']);
    expect([await context.reverify(), good.destroyed, good.authorized]).toEqual([0, false, true]);
  },
);

describe.each([
  ['a server', admit],
  ['a client', reach],
])('%s', (_, open) => {
  test.each([
    [
      'a new store',
      (context) => (context.store = new X509Store()),
      'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    ],
    [
      'a source that is emptied',
      ({ store }) => store.setSource('roots', null),
      'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    ],
    [
      'a new CRL',
      ({ store }) => store.addCrls(ca.crl([peer]).pem).param.setFlags(CRL_CHECK),
      'CERT_REVOKED',
    ],
    [
      "the store's callback",
      ({ store }) => store.setVerifyCallback(() => false),
      'APPLICATION_VERIFICATION',
    ],
    ["the store's parameters", ({ store }) => store.param.setDepth(0), 'CERT_CHAIN_TOO_LONG'],
  ])('closes unasked after %s', async (_, change, code) => {
    const context = watching({ ca: undefined });
    context.store.setSource('roots', { certs: root.pem });
    const socket = await open(context, peer);
    change(context);
    expect(await closing(socket)).toBe(code);
  });

  test('checks the name and the purpose again, as the handshake did', async () => {
    const context = watching();
    context.param.setHost('localhost');
    const purposes = [open === admit ? 'clientAuth' : 'serverAuth'];
    const socket = await open(context, ca.issueServer('peer', { purposes }));
    const seen = [];
    context.store.setVerifyCallback((ok, ctx) => (seen.push([ok, ctx.param.hosts, ctx.ssl]), ok));
    expect(await context.reverify()).toBe(0);
    expect(seen).toEqual(Array(3).fill([true, ['localhost'], sslOf(socket)]));
  });

  test('keeps a peer that has another path now', async () => {
    const context = watching({ policies: [searchPaths()] });
    const successor = newRoot('Successor');
    const crossSigned = successor.issueCa('Issuing CA', { keys: ca.keys });
    const socket = await open(context, {
      identity: { key: peer.key, cert: peer.chain + crossSigned.pem },
    });
    context.store = new X509Store().addCerts(successor.pem);
    expect([await context.reverify(), socket.destroyed]).toEqual([0, false]);
    context.use(distrust(successor.pem));
    expect(await context.reverify()).toBe(1);
  });

  test('leaves its connections alone without the option', async () => {
    const context = watching({ reverify: false });
    const socket = await open(context, peer);
    context.store = new X509Store();
    expect([await context.reverify(), socket.destroyed]).toEqual([0, false]);
  });
});

test('closes a connection when any certificate of its chain expires', async () => {
  const context = watching();
  const notAfter = inSeconds(4);
  const peers = [
    ca.issueServer('leaf', { notAfter }),
    root.issueCa('Brief', { notAfter }).issueServer(),
    peer,
  ];
  const [leaf, issuer, good] = await Promise.all(peers.map((each) => admit(context, each)));
  const errors = await Promise.all([leaf, issuer].map((socket) => once(socket, 'error')));
  expect(errors.map(([{ code, depth }]) => [code, depth])).toEqual([
    ['CERT_HAS_EXPIRED', 0],
    ['CERT_HAS_EXPIRED', 1],
  ]);
  expect(good.destroyed).toBe(false);
});

describe('only evidence closes a connection', () => {
  const withCrls = (...crls) => {
    const context = watching();
    context.param.setFlags(CRL_CHECK);
    context.store.setSource('crls', { crls: crls.map(({ pem }) => pem) });
    return context;
  };

  test.each([
    ['no CRL', [], 0],
    ['an expired CRL', [ca.crl([], { nextUpdate: days(-1) })], 0],
    ['a forged CRL that lists the peer', [ca.crl([peer], { forged: true })], 0],
    ['an expired CRL that lists the peer', [ca.crl([peer], { nextUpdate: days(-1) })], 1],
  ])('with %s', async (_, crls, closed) => {
    const context = withCrls(ca.crl());
    await admit(context, peer);
    context.store.setSource('crls', { crls: crls.map(({ pem }) => pem) });
    expect(await context.reverify()).toBe(closed);
  });

  test('a missing CRL hides no other fault', async () => {
    const context = withCrls(ca.crl());
    const socket = await admit(context, peer);
    context.store.setSource('crls', null).param.setTime(days(99));
    expect(await closing(socket)).toBe('CERT_HAS_EXPIRED');
  });

  test('an error that was waived once stays waived, and no other', async () => {
    let isLenient = true;
    const context = watching().setVerify(REQUIRE, (ok, ctx) => ok || (isLenient && ctx.waive()));
    const socket = await admit(context, ca.issue('expired', { notAfter: days(-1) }));
    isLenient = false;
    expect(await context.reverify()).toBe(0);
    context.store = new X509Store();
    expect(await closing(socket)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  });

  test.each([
    [
      'a waiver',
      { policies: [waive('CERT_HAS_EXPIRED')] },
      ca.issueServer('x', { notAfter: days(-1) }),
    ],
    ...[new Certificate('localhost', { dns: ['localhost'] })].map((cert) => [
      'a pin without a CA',
      { policies: [pin(cert.pem, { ca: false })] },
      cert,
    ]),
  ])('%s still counts', async (_, options, cert) => {
    const context = watching(options);
    await Promise.all([admit(context, cert), reach(context, cert)]);
    expect(await context.reverify()).toBe(0);
  });

  test('a chain that SSL_VERIFY_NONE let in is closed by a policy alone', async () => {
    const context = watching({ ca: undefined }).setVerify(NONE);
    await reach(context, peer);
    expect(await context.reverify()).toBe(0);
    context.use(distrust(peer.pem));
    expect(await context.reverify()).toBe(1);
  });

  test('a TLSA record still vouches', async () => {
    const context = watching({ ca: undefined });
    const record = {
      certUsage: 2,
      selector: 1,
      match: 1,
      data: hash('sha256', ca.keys.spki, 'buffer'),
    };
    const setup = (ssl) => ssl.daneEnable('localhost').daneTlsaAdd(record);
    await dial((await serveStock(peer.identity)).port, context, { setup });
    expect(await context.reverify()).toBe(0);
    context.use(distrust(ca.pem));
    expect(await context.reverify()).toBe(1);
  });
});

describe('context.reverify()', () => {
  test('asks a checkChain again, and gives the number closed', async () => {
    const banned = new Set();
    const context = watching({
      policies: [checkChain(async ([{ subject }]) => !banned.has(subject))],
    });
    const sockets = await Promise.all([
      admit(context, peer),
      reach(context, peer),
      admit(context, other),
    ]);
    banned.add('CN=peer');
    expect(await context.reverify()).toBe(2);
    expect(sockets.map(({ destroyed }) => destroyed)).toEqual([true, true, false]);
    expect(context.status().watchedConnections).toBe(1);
  });

  test('closes nobody when a check fails to answer, and hears the other checks', async () => {
    let isDown = false;
    const database = async () => !isDown || Promise.reject(new Error('down'));
    const context = watching({
      policies: [
        checkChain(database),
        checkChain(async ([{ subject }]) => !isDown || subject !== 'CN=peer'),
      ],
    });
    const [bad, good] = await Promise.all([admit(context, peer), admit(context, other)]);
    isDown = true;
    expect([await context.reverify(), bad.destroyed, good.destroyed]).toEqual([1, true, false]);
  });

  test.each([
    ['throws', () => expect.fail('down')],
    ['waits in vain', (ctx) => ctx.retryVerify(Promise.reject(new Error('down')))],
  ])('hears the policies though a callback %s', async (_, fail) => {
    let isDown = false;
    const context = watching().setVerify(REQUIRE, (ok, ctx) => (isDown && fail(ctx), ok));
    const [bad, good] = await Promise.all([admit(context, peer), admit(context, other)]);
    isDown = true;
    context.use(distrust(peer.pem));
    expect([await context.reverify(), bad.destroyed, good.destroyed]).toEqual([1, true, false]);
  });

  test('reaches a client whose admission is still waiting on an older answer', async () => {
    const [asked, answer] = [deferred(), deferred()];
    let check = () => (asked.resolve(), answer.promise);
    const context = watching({ policies: [checkChain(() => check())] });
    const { port, next } = await serve({ context });
    dialStock(port, { ...peer.identity, ca: root.pem });
    await asked.promise;
    check = () => false;
    await context.reverify();
    answer.resolve(true);
    expect((await next()).error.cause.code).toBe('ERR_CHAIN_REFUSED');
  });

  test('lets a callback of the client wait', async () => {
    let isAllowed = true;
    const context = watching().setVerify(REQUIRE, (ok, { data, ssl }) => {
      if (!data.has('answer'))
        ssl.retryVerify(setTimeout(1).then(() => data.set('answer', isAllowed)));
      return ok && data.get('answer') === true;
    });
    await reach(context, peer);
    expect(await context.reverify()).toBe(0);
    isAllowed = false;
    expect(await context.reverify()).toBe(1);
  });

  test('covers the connections for which its server has selected another context', async () => {
    let isAllowed = true;
    const context = watching();
    const selected = watching({ reverify: false, policies: [checkChain(() => isAllowed)] });
    const { port } = await serve({ context, selectContext: () => selected });
    expect(await reply(dialStock(port, { ...peer.identity, ca: root.pem }))).toBe('hello');
    isAllowed = false;
    expect(await context.reverify()).toBe(1);
  });

  test('is not held up by a check that never answers', async () => {
    let isStuck = false;
    const context = watching({ policies: [checkChain(() => !isStuck || new Promise(() => {}))] });
    const socket = await admit(context, peer);
    isStuck = true;
    context.reverify();
    await setTimeout(10);
    context.store = new X509Store();
    expect(await closing(socket)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  });
});

describe.each(VERSIONS)('on %s', (maxVersion) => {
  test('a resumed client is judged by the chain that its session has brought', async () => {
    const context = watching();
    const { port, next } = await serve({ context });
    const options = { ...peer.identity, ca: root.pem, maxVersion };
    const session = await sessionOf(dialStock(port, options).resume());
    await next();
    dialStock(port, { ...options, session });
    const { socket } = await next();
    expect([socket.isSessionReused(), await context.reverify()]).toEqual([true, 0]);
    context.use(distrust(ca.pem));
    expect(await once(socket, 'error')).toMatchObject([{ code: 'CERT_REVOKED', depth: 1 }]);
  });

  test('so is a resumed server', async () => {
    const context = watching();
    const { port } = await serveStock({ ...peer.identity, maxVersion });
    const session = await sessionOf((await dial(port, context)).resume());
    const socket = await dial(port, context, { session });
    expect([socket.isSessionReused(), await context.reverify()]).toEqual([true, 0]);
    context.store = new X509Store();
    expect(await closing(socket)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  });

  test('a client that a callback has had closed cannot come back by resuming', async () => {
    let isAllowed = true;
    const context = watching().setVerify(REQUIRE, (ok) => ok && isAllowed);
    const { port, next } = await serve({ context });
    const options = { ...peer.identity, ca: root.pem, maxVersion };
    const session = await sessionOf(dialStock(port, options).resume());
    await next();
    isAllowed = false;
    expect(await context.reverify()).toBe(1);
    dialStock(port, { ...options, session });
    expect((await next()).error.code).toBe('APPLICATION_VERIFICATION');
  });
});

test('watches the certificate that came after the handshake', async () => {
  const context = watching({ clientCertificate: 'optional' });
  context.setVerify(constants.SSL_VERIFY_PEER | constants.SSL_VERIFY_POST_HANDSHAKE);
  const { port, next } = await serve({ context });
  (
    await dial(port, new SslContext({ ...peer.identity, ca: root.pem }).setPostHandshakeAuth(true))
  ).resume();
  const { socket, ssl } = await next();
  expect(await context.reverify()).toBe(0);
  await ssl.verifyClientPostHandshake();
  context.use(distrust(peer.pem));
  expect(await closing(socket)).toBe('CERT_REVOKED');
});

test('a client that sent no certificate does not keep the others from being watched', async () => {
  const context = watching({ clientCertificate: 'optional' });
  const [anonymous, known] = [await admit(context, { identity: {} }), await admit(context, server)];
  context.store = new X509Store();
  expect([await closing(known), anonymous.destroyed]).toEqual([
    'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    false,
  ]);
});

test('a bare secureContext, which could not be watched, throws', () => {
  expect(thrownBy(() => watching().secureContext).code).toBe('ERR_INVALID_STATE');
});

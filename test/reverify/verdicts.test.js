import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import {
  checkChain,
  checkOcspStaple,
  constants,
  distrust,
  pin,
  reportOnly,
  searchPaths,
  SslContext,
  strictProfile,
  VerifyError,
  waive,
  X509Store,
} from 'openssl-verify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Certificate, days, newRoot } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import {
  dial,
  dialStock,
  HOST,
  queue,
  rejection,
  reply,
  serve,
  serveStock,
  sessionOf,
  settle,
  VERSIONS,
} from '../support/tls.js';
import { ca, ENTRY_POINTS, root, server, watching } from './support.js';

const alice = ca.issueServer('alice');
const expired = ca.issueServer('expired', { notAfter: days(-1) });
const elsewhere = newRoot('Elsewhere');
const from = (cert, options) => ({ ...cert?.identity, ca: root.pem, ...options });

/** `next()` gives the next event, and `all` has a line for each. */
function hear() {
  const [events, all] = [queue(), []];
  const listener = (event) => {
    all.push(`${event.cause} ${event.error?.code ?? 'admitted'}`);
    events.push(event);
  };
  subscribe('openssl-verify:verdict', listener);
  onTestFinished(() => unsubscribe('openssl-verify:verdict', listener));
  return { next: events.next, all };
}

const subjectsOf = ({ chain }) => chain.map(({ subject }) => subject);

describe.each(VERSIONS)('on %s, the verdict channel', (maxVersion) => {
  test("tells once of a client's admission, resumption and closing", async () => {
    const { next, all } = hear();
    const context = watching();
    const { port } = await serve({ context });
    const client = dialStock(port, from(alice, { maxVersion })).resume();
    const session = await sessionOf(client);
    const event = await next();
    expect(event).toEqual({
      admitted: true,
      error: null,
      reported: [],
      chain: expect.any(Array),
      remoteAddress: HOST,
      remotePort: client.localPort,
      servername: 'localhost',
      isServer: true,
      cause: 'handshake',
    });
    dialStock(port, from(alice, { maxVersion, session }));
    expect([subjectsOf(event), subjectsOf(await next())]).toEqual(
      Array(2).fill(['CN=alice', 'CN=Issuing CA', 'CN=Root CA']),
    );
    await context.use(distrust(alice.pem)).reverify();
    expect(await next()).toMatchObject({ admitted: false, remoteAddress: HOST });
    await settle();
    expect(all).toEqual([
      'handshake admitted',
      'resumption admitted',
      'reverify CERT_REVOKED',
      'reverify CERT_REVOKED',
    ]);
  });

  test.each([
    ['OpenSSL', expired, {}, 'CERT_HAS_EXPIRED', ['CN=expired', 'CN=Issuing CA', 'CN=Root CA']],
    ['a lack of a certificate', undefined, {}, 'APPLICATION_VERIFICATION', []],
    [
      'authorize',
      alice,
      { authorize: async () => false },
      'APPLICATION_VERIFICATION',
      ['CN=alice', 'CN=Issuing CA', 'CN=Root CA'],
    ],
  ])(
    'tells once of a refusal by %s, with the address',
    async (_, cert, options, code, subjects) => {
      const { next, all } = hear();
      const host = await serve({ context: watching(), ...options });
      dialStock(host.port, from(cert, { maxVersion }));
      const event = await next();
      expect(event).toMatchObject({
        admitted: false,
        remoteAddress: HOST,
        error: expect.any(VerifyError),
      });
      expect([subjectsOf(event), (await host.next()).socket.remoteAddress]).toEqual([
        subjects,
        HOST,
      ]);
      await settle();
      expect(all).toEqual([`handshake ${code}`]);
    },
  );

  test("tells of a client's verdicts", async () => {
    const { next } = hear();
    const { port } = await serveStock({ ...alice.identity, maxVersion });
    await dial(port, watching());
    expect(await next()).toMatchObject({ admitted: true, isServer: false, remotePort: port });
    const error = await rejection(dial(port, watching(), { servername: 'other.test' }));
    expect(await next()).toMatchObject({ admitted: false, error, remoteAddress: HOST });
    const cause = new Error('no');
    await rejection(dial(port, watching(), { checkServerIdentity: () => cause }));
    expect((await next()).error.cause).toBe(cause);
  });
});

test.each([
  [alice, 'admitted'],
  [expired, 'CERT_HAS_EXPIRED'],
])('the verdict channel tells of later handshakes %#', async (cert, verdict) => {
  const { next, all } = hear();
  const context = watching({ clientCertificate: 'none' });
  const host = await serve({ context });
  dialStock(host.port, from(cert, { maxVersion: 'TLSv1.2' })).resume();
  (await host.next()).socket.resume().renegotiate({ requestCert: true });
  await Promise.all([next(), next()]);

  const client = new SslContext(from(cert)).setPostHandshakeAuth(true);
  (await dial(host.port, client)).resume();
  const { ssl } = await host.next();
  all.length = 2;
  await ssl
    .setVerify(constants.SSL_VERIFY_PEER)
    .verifyClientPostHandshake()
    .catch(() => {});
  await settle();
  expect(all).toEqual([
    'handshake admitted',
    `renegotiation ${verdict}`,
    `post-handshake ${verdict}`,
  ]);
});

describe('reportOnly', () => {
  const codesOf = ({ reported }) =>
    reported.map(({ code, cause }) => cause?.code ?? cause?.message ?? code);

  describe.each(['attach', 'connect'])('under %s', (name) => {
    test.each([
      ['a pin', pin(elsewhere.pem), ['ERR_PIN_MISMATCH']],
      ['a pin that matches', pin(ca.pem), []],
      ['a check that takes time', checkChain(async () => false), ['ERR_CHAIN_REFUSED']],
      ['a check that throws', checkChain(() => Promise.reject(new Error('down'))), ['down']],
    ])('admits, and reports for %s', async (_, policy, codes) => {
      const { next } = hear();
      const socket = await ENTRY_POINTS[name](watching({ policies: [reportOnly(policy)] }), alice);
      expect([socket.authorized, codesOf(await next())]).toEqual([true, codes]);
    });
  });

  test('lets no check that never answers time a handshake out', async () => {
    const { next } = hear();
    const context = watching({ policies: [reportOnly(checkChain(() => new Promise(() => {})))] });
    const { port } = await serve({ context }, { handshakeTimeout: 3000 });
    expect(await reply(dialStock(port, from(alice)))).toBe('hello');
    expect(codesOf(await next())).toEqual(['ERR_REPORT_TIMEOUT']);
  });

  test('reports a missing staple', async () => {
    const { next } = hear();
    await ENTRY_POINTS.connect(
      watching({ policies: [reportOnly(checkOcspStaple({ required: true }))] }),
      alice,
    );
    expect((await next()).reported).toMatchObject([{ code: 'OCSP_VERIFY_NEEDED' }]);
  });

  test('reports an open connection once, and does not close it', async () => {
    const { all, next } = hear();
    const context = watching();
    await ENTRY_POINTS.attach(context, alice);
    context.use(reportOnly(distrust(alice.pem)));
    expect([await context.reverify(), await context.reverify()]).toEqual([0, 0]);
    await next();
    expect([codesOf(await next()), all]).toEqual([
      ['ERR_KEY_DISTRUSTED'],
      ['handshake admitted', 'reverify admitted'],
    ]);
  });

  test('loosens nothing, and tightens nothing', () => {
    const store = new X509Store().addCerts(root.pem);
    const selfSigned = new Certificate('localhost');
    const lenient = [reportOnly(pin(selfSigned.pem, { ca: false }))];
    expect(store.verify(selfSigned.pem, { policies: lenient }).errorCode).toBe(
      'DEPTH_ZERO_SELF_SIGNED_CERT',
    );
    const both = [reportOnly(pin(elsewhere.pem)), pin(elsewhere.pem)];
    expect(store.verify(alice.chain, { policies: both }).ok).toBe(false);
    const sloppy = ca.issueServer('localhost', { keyIds: false });
    const result = store.verify(sloppy.chain, { policies: [reportOnly(strictProfile())] });
    expect([result.ok, result.reported.map(({ code }) => code)]).toEqual([
      true,
      ['MISSING_AUTHORITY_KEY_IDENTIFIER'],
    ]);
  });

  test.each([waive('CERT_HAS_EXPIRED'), searchPaths(), () => true])(
    'throws for what judges nothing %#',
    (policy) => {
      expect(thrownBy(() => reportOnly(policy)).code).toBe('ERR_INVALID_ARG_VALUE');
    },
  );
});

test('status is plain data, with certificates and counts', async () => {
  const context = watching({ policies: [reportOnly(distrust(alice.pem))] });
  const { port, next } = await serve({ context });
  const client = dialStock(port, from(alice));
  const { socket } = await next();
  for (const cert of [expired, expired]) await (dialStock(port, from(cert)), next());
  const describing = ({ x509 }, issuer) => ({
    subject: x509.subject,
    issuer,
    notAfter: new Date(x509.validTo).toISOString(),
  });
  const status = context.status();
  expect(status).toStrictEqual({
    certificates: [describing(server, 'CN=Issuing CA')],
    trusted: [describing(root, 'CN=Root CA')],
    sources: [],
    verdicts: { OK: 1, CERT_HAS_EXPIRED: 2 },
    reported: { CERT_REVOKED: 1 },
    watchedConnections: 1,
  });
  expect(JSON.parse(JSON.stringify(status))).toStrictEqual(status);
  client.destroy();
  await new Promise((resolve) => socket.resume().once('close', resolve));
  expect(context.status().watchedConnections).toBe(0);
});

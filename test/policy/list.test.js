// What holds for a list of policies, and for the options around it, whichever policies they are.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import {
  accept,
  attach,
  checkChain,
  connect,
  constants,
  distrust,
  pin,
  requireUsage,
  searchPaths,
  SslContext,
  waive,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import {
  dialStock,
  listen,
  NONE,
  PEER,
  recorder,
  rejection,
  serve,
  sessionOf,
} from '../support/tls.js';

const { root, ca, server, client } = newPki();
const store = new X509Store().addCerts(root.pem);
const serving = (options) => new SslContext({ ...server.identity, ca: root.pem, ...options });
const throwing = (code, message) =>
  expect.objectContaining({ code, ...(message && { message: expect.stringMatching(message) }) });

const orders = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item) =>
        orders(items.filter((other) => other !== item)).map((rest) => [item, ...rest]),
      );

test('the order of the list does not matter', () => {
  const expired = ca.issueServer('localhost', { notAfter: days(-1) });
  const stolen = ca.issueServer('localhost', { notAfter: days(-1) });
  const unpinned = root.issueCa('Other CA').issueServer();
  const all = [waive('CERT_HAS_EXPIRED'), searchPaths(), pin(ca.pem), distrust(stolen.pem)];
  for (const policies of orders(all)) {
    const results = [expired, stolen, unpinned].map(({ chain }) =>
      store.verify(chain, { policies }),
    );
    expect(results.map(({ ok, errorCode }) => ok || errorCode)).toEqual([
      true,
      'CERT_REVOKED',
      'APPLICATION_VERIFICATION',
    ]);
  }
});

test('a verify callback sees what a policy has waived, and may still refuse', () => {
  const { chain } = ca.issueServer('localhost', { notAfter: days(-1) });
  const policies = [waive('CERT_HAS_EXPIRED')];
  const callback = recorder();
  expect(store.verify(chain, { policies, callback }).ok).toBe(true);
  expect(callback.calls.map(([, , preverifyOk]) => preverifyOk)).not.toContain(false);
  expect(store.verify(chain, { policies, callback: () => false }).ok).toBe(false);
});

describe('checkChain', () => {
  test.each(CASES)('gives a $role on $version the chain from the peer up', async (each) => {
    const seen = [];
    const check = async (chain, { isServer, servername }) => {
      seen.push({ subjects: chain.map(({ subject }) => subject), isServer, servername });
      return true;
    };
    const context = judge(root, null, { policies: [checkChain(check)] });
    expect((await meet(each, context, ca.issueServer().identity)).socket.authorized).toBe(true);
    const subjects = ['CN=localhost', 'CN=Issuing CA', 'CN=Root CA'];
    expect(seen).toEqual([{ subjects, isServer: each.role === 'server', servername: 'localhost' }]);
  });

  test.each([false, undefined, null, 1, 'true', {}])('refuses for %o', async (answer) => {
    for (const check of [() => answer, async () => answer]) {
      const policies = [checkChain(check)];
      const result = await store.verifyAsync(server.chain, { policies }).catch(() => ({}));
      expect(result.ok).not.toBe(true);
      const { error } = await meet(CASES[1], judge(root, null, { policies }), client.identity);
      expect(error.verifyError).toBe(constants.X509_V_ERR_APPLICATION_VERIFICATION);
    }
  });
});

test.each([
  [0, server],
  [1, ca],
  [2, root],
])('distrust names depth %i for the key that is there', (errorDepth, { pem }) => {
  expect(store.verify(server.chain, { policies: [distrust(pem)] })).toMatchObject({
    errorCode: 'CERT_REVOKED',
    errorDepth,
  });
});

describe('clientCertificate', () => {
  const anonymous = async (context, nodeOptions, options) => {
    const { port, next } = await serve({ context }, nodeOptions);
    dialStock(port, { ca: root.pem, ...options });
    const { error, socket } = await next();
    return error?.code ?? `admitted, authorized: ${socket.authorized}`;
  };

  test('is a floor that no mode lowers', async () => {
    for (const mode of [NONE, PEER]) {
      const context = serving({ clientCertificate: 'required' }).setVerify(mode);
      expect(await anonymous(context)).toBe('ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
    }
  });

  test.each(['none', 'optional'])("'%s' admits a client without one", async (clientCertificate) => {
    const context = serving({ clientCertificate, policies: [pin(ca.pem)] });
    expect(await anonymous(context)).toBe('admitted, authorized: false');
  });

  test("'required' is not met by a pre-shared key", async () => {
    const psk = Buffer.alloc(32, 1);
    const options = { ciphers: 'PSK-AES128-GCM-SHA256', maxVersion: 'TLSv1.2' };
    const found = await anonymous(
      serving({ clientCertificate: 'required' }),
      { ...options, pskCallback: () => psk },
      { ...options, pskCallback: () => ({ psk, identity: 'a' }), checkServerIdentity() {} },
    );
    expect(found).toBe('UNABLE_TO_GET_ISSUER_CERT');
  });

  test('must be given, or a mode, on a server that has policies', async () => {
    const context = serving({ policies: [requireUsage('clientAuth')] });
    expect(() => attach(tls.createServer(), { context })).toThrow(throwing('ERR_MISSING_OPTION'));
    const error = await rejection(accept(new net.Socket(), { context }));
    expect(error.code).toBe('ERR_MISSING_OPTION');
    const { server: attached } = await serve({ context: context.setVerify(NONE) });
    expect(attached.listening).toBe(true);
  });

  test('must be given, or a mode, before a server gains policies', async () => {
    const context = serving();
    await serve({ context });
    expect(() => context.use(pin(ca.pem))).toThrow(throwing('ERR_MISSING_OPTION'));
  });
});

describe('what would check nothing throws, with the right place:', () => {
  test('a surplus callback', () => {
    const yes = () => true;
    const context = serving();
    expect(() => context.setVerify(PEER, yes, yes)).toThrow(/composeVerify/);
    expect(() => context.setCertVerifyCallback(yes, yes)).toThrow(/composeCertVerify/);
    expect(() => context.setStatusCallback(yes, yes)).toThrow(TypeError);
  });

  test('a plain function among the policies', () => {
    expect(() => serving({ policies: [() => true] })).toThrow(/checkChain/);
  });

  test.each([
    ['verifyCallback', /setVerify/],
    ['verifyMode', /setVerify/],
    ['certVerifyCallback', /setCertVerifyCallback/],
    ['crls', /the crl option/],
  ])('the option %s', async (name, place) => {
    const [context, option] = [serving(), { [name]: () => true }];
    const expected = throwing('ERR_INVALID_ARG_VALUE', place);
    expect(() => serving(option)).toThrow(expected);
    expect(() => attach(tls.createServer(), { context, ...option })).toThrow(expected);
    const socket = new net.Socket();
    expect(await rejection(connect({ context, socket, ...option }))).toEqual(expected);
  });

  test('but another unknown option does not', () => {
    expect(serving({ poolSize: 4 })).toBeInstanceOf(SslContext);
  });
});

test("accept gives a session the selected context's sessionTimeout", async () => {
  const selected = serving({ sessionTimeout: 77 });
  const listener = net.createServer();
  const peer = dialStock(await listen(listener), { ca: root.pem });
  const [stream] = await once(listener, 'connection');
  const ticket = sessionOf(peer.resume());
  await accept(stream, { context: serving(), selectContext: () => selected });
  // The ticket's lifetime is field 9 of libssl's encoding of a session.
  expect((await ticket).includes(Buffer.of(0xa9, 3, 2, 1, 77))).toBe(true);
});

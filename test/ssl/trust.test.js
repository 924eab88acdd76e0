import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import tls from 'node:tls';
import { pathToFileURL } from 'node:url';
import {
  constants,
  readCertificates,
  rehash,
  SslContext,
  subjectHash,
  VerifyParam,
  X509Store,
} from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { days, newKeys, newPki, newRoot } from '../../pki/index.js';
import { CASES, judge, meet } from '../support/roles.js';
import { captureWarnings, directory, file, missing, thrownBy } from '../support/system.js';
import { dial, dialStock, rejection, reply, serveStock } from '../support/tls.js';

const { root, ca, server: peer } = newPki();
const other = newRoot('Other Root');
const link = (cert, number = 0) => `${subjectHash(cert.pem)}.${number}`;
const hashed = (cert) => directory({ [link(cert)]: cert.pem })();
const asClient = CASES[0];
const weakKeys = newKeys(2048);
const SYSTEM_BUNDLE = '/etc/ssl/certs/ca-certificates.crt';

async function verdict(context, cert = peer, side = asClient) {
  const { error, ssl } = await meet(side, context, cert.identity);
  return error ? [error.verifyError, error.depth] : ssl.verifyResult;
}

describe.each(CASES)('as the $role on $version', (side) => {
  test('reads a CA file once', async () => {
    const caFile = file(root.pem);
    const context = judge().loadVerifyLocations({ caFile });
    writeFileSync(caFile, other.pem);
    expect(await verdict(context, peer, side)).toBe(0);
    expect(await verdict(context, other.issueServer(), side)).toEqual([20, 0]);
  });

  test('searches the CA file before the directory', async () => {
    const twin = newRoot('Root CA', { keys: root.keys });
    const context = judge().loadVerifyLocations({ caPath: hashed(twin), caFile: file(root.pem) });
    const { ssl } = await meet(side, context, peer.identity);
    expect(ssl.verifiedChain.at(-1).raw).toEqual(root.der);
  });

  test('trusts a CA that is dropped into the directory later', async () => {
    const at = directory();
    const context = judge().loadVerifyDir(at());
    expect(await verdict(context, peer, side)).toEqual([20, 1]);
    writeFileSync(at('root.pem'), root.pem);
    rehash(at());
    expect(await verdict(context, peer, side)).toBe(0);
  });

  test('finds both of two CAs whose names collide', async () => {
    const namesake = newRoot('Root CA');
    const at = directory({ [link(root, 0)]: namesake.pem, [link(root, 1)]: root.pem });
    const context = judge().loadVerifyDir(at());
    expect(await verdict(context, peer, side)).toBe(0);
    expect(await verdict(context, namesake.issueServer(), side)).toBe(0);
  });

  test('keeps the directories of two contexts apart', async () => {
    const [first, second] = [root, other].map((cert) => judge().loadVerifyDir(hashed(cert)));
    const stranger = other.issueServer();
    expect([await verdict(first, peer, side), await verdict(first, stranger, side)]).toEqual([
      0,
      [20, 0],
    ]);
    expect([await verdict(second, peer, side), await verdict(second, stranger, side)]).toEqual([
      [20, 1],
      0,
    ]);
  });

  test("applies the context's and the store's parameters", async () => {
    const early = new VerifyParam().setTime(days(-60));
    expect(await verdict(judge(root).setParam(early), peer, side)).toEqual([9, 2]);
    const context = judge(root);
    context.store.param.setEmail('bob@example.com');
    expect(await verdict(context, peer, side)).toEqual([63, 0]);
  });

  test("prefers the context's time to the store's", async () => {
    const context = judge(root);
    context.store.param.setTime(days(-60));
    expect(await verdict(context, peer, side)).toEqual([9, 2]);
    context.param.setTime(days(60));
    expect(await verdict(context, peer, side)).toEqual([10, 2]);
  });

  test('refuses a weak key under a security level, or an auth level on the store', async () => {
    const weak = root.issueCa('Weak CA', { keys: weakKeys }).issueServer();
    expect(await verdict(judge(root), weak, side)).toBe(0);
    expect(await verdict(judge(root).setSecurityLevel(3), weak, side)).toEqual([67, 1]);
    const context = judge(root);
    context.store.param.setAuthLevel(3);
    expect(await verdict(context, weak, side)).toEqual([67, 1]);
  });

  test('checks the whole chain under the crl option', async () => {
    const withCrls = (...crls) => judge(root, null, { crl: crls.map(({ pem }) => pem) });
    expect(await verdict(withCrls(root.crl(), ca.crl()), peer, side)).toBe(0);
    expect(await verdict(withCrls(root.crl([ca]), ca.crl()), peer, side)).toEqual([23, 1]);
  });
});

test('leaves the trust of every other connection in the process alone', async () => {
  const { port } = await serveStock(peer.identity);
  const context = new SslContext().loadVerifyFile(file(root.pem)).loadVerifyDir(hashed(root));
  expect((await dial(port, context)).authorized).toBe(true);
  expect(await reply(dialStock(port))).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  const secureContext = tls.createSecureContext();
  expect(await reply(dialStock(port, { secureContext }))).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY');
  expect(await rejection(dial(port, new SslContext()))).toMatchObject({ verifyError: 20 });
});

test("does not trust Node's roots, until they are added", () => {
  const { store } = new SslContext();
  const param = new VerifyParam().setFlags(constants.X509_V_FLAG_NO_CHECK_TIME);
  expect(store.verify(tls.rootCertificates[0], { param }).error).toBe(18);
  expect(store.addNodeRoots().verify(tls.rootCertificates[0], { param }).error).toBe(0);
});

test('shares a store between contexts', async () => {
  const store = new X509Store();
  const contexts = [new SslContext({ store }), new SslContext({ store })];
  contexts[0].loadVerifyFile(file(root.pem));
  expect([contexts[1].store, await verdict(contexts[1])]).toEqual([store, 0]);
});

test('takes an intermediate as the anchor under allowPartialTrustChain', async () => {
  expect(await verdict(judge(ca))).toEqual([2, 1]);
  expect(await verdict(judge(ca, null, { allowPartialTrustChain: true }))).toBe(0);
});

test('loads a store from a file, a directory or a URL', async () => {
  for (const uri of [file(root.pem), hashed(root), pathToFileURL(file(root.pem))]) {
    expect(await verdict(judge().loadVerifyStore(uri))).toBe(0);
  }
});

describe('the default locations', () => {
  const stubEnv = (certFile, certDir) => {
    vi.stubEnv('SSL_CERT_FILE', certFile).stubEnv('SSL_CERT_DIR', certDir);
    onTestFinished(() => vi.unstubAllEnvs());
  };

  test.each([
    ['setDefaultVerifyPaths', 0, 0],
    ['setDefaultVerifyFile', 0, [20, 0]],
    ['setDefaultVerifyDir', [20, 1], 0],
    ['setDefaultVerifyStore', [20, 1], 0],
  ])('%s honours SSL_CERT_FILE and SSL_CERT_DIR', async (method, inFile, inDirectory) => {
    stubEnv(file(root.pem), hashed(other));
    const context = judge()[method]();
    expect(await verdict(context)).toEqual(inFile);
    expect(await verdict(context, other.issueServer())).toEqual(inDirectory);
  });

  test('warn when the environment names something missing', async () => {
    const warnings = captureWarnings();
    stubEnv(directory()('none'), hashed(root));
    expect(await verdict(judge().setDefaultVerifyPaths())).toBe(0);
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_MISSING_DEFAULT' }]);
  });
});

describe.skipIf(missing(existsSync(SYSTEM_BUNDLE)))("the system's trust", () => {
  test.each([
    ['bundle', { caFile: SYSTEM_BUNDLE }],
    ['hashed directory', { caPath: path.dirname(SYSTEM_BUNDLE) }],
  ])('loads from its %s', (_, locations) => {
    const { store } = new SslContext().loadVerifyLocations(locations);
    const param = new VerifyParam().setFlags(constants.X509_V_FLAG_NO_CHECK_TIME);
    const roots = readCertificates(readFileSync(SYSTEM_BUNDLE));
    expect(roots.length).toBeGreaterThan(50);
    // Of two roots with one name, OpenSSL finds only one.
    const unique = roots.filter((a) => roots.every((b) => a === b || a.subject !== b.subject));
    const refused = unique.filter((cert) => !store.verify(cert, { param }).ok);
    expect(refused.map((cert) => cert.subject)).toEqual([]);
    expect(store.verify(root.pem).error).toBe(18);
  });
});

describe('bad input', () => {
  test.each([
    ['no location', () => ({}), 'ERR_INVALID_ARG_VALUE', /caFile or caPath/],
    ['a path in place of the object', () => 'ca.pem', 'ERR_INVALID_ARG_TYPE', /locations/],
    ['a misspelt name', () => ({ cafile: 'ca.pem' }), 'ERR_INVALID_ARG_VALUE', /cafile/],
    ['a number', () => ({ caFile: 1 }), 'ERR_INVALID_ARG_TYPE', /caFile/],
    ['a missing file', (at) => ({ caFile: at('none'), caPath: at() }), 'ENOENT', /none/],
    [
      'a missing directory',
      (at) => ({ caFile: at(link(root)), caPath: at('none') }),
      'ENOENT',
      /none/,
    ],
    ['a file as the directory', (at) => ({ caPath: at(link(root)) }), 'ENOTDIR', /not a directory/],
    ['a directory as the file', (at) => ({ caFile: at() }), 'EISDIR', /is a directory/],
    ['a key', (at) => ({ caFile: at('key'), caPath: at() }), 'ERR_X509_NOT_FOUND', /private key/],
  ])('%s is named, and adds nothing', (_, locations, code, message) => {
    const at = directory({ [link(root)]: root.pem, key: root.key });
    const context = new SslContext();
    const error = thrownBy(() => context.loadVerifyLocations(locations(at)));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(context.store.verify(peer.chain).error).toBe(20);
  });

  test.each([
    ['setVerify', [1, 'callback'], 'ERR_INVALID_ARG_TYPE'],
    ['setVerify', ['1'], 'ERR_INVALID_ARG_TYPE'],
    ['setVerifyDepth', [-1], 'ERR_OUT_OF_RANGE'],
    ['setVerifyDepth', [0.5], 'ERR_OUT_OF_RANGE'],
    ['setSecurityLevel', [6], 'ERR_OUT_OF_RANGE'],
    ['setCertVerifyCallback', [], 'ERR_INVALID_ARG_TYPE'],
    ['setParam', [{}], 'ERR_INVALID_ARG_TYPE'],
    ['setPostHandshakeAuth', [1], 'ERR_INVALID_ARG_TYPE'],
    ['setClientCaList', ['junk'], 'ERR_X509_NOT_FOUND'],
    ['loadVerifyStore', ['unknown:scheme'], expect.stringMatching(/^ERR_OSSL_/)],
  ])('%s(%j) throws, and the context works as before', async (method, args, code) => {
    const context = judge(root);
    expect(thrownBy(() => context[method](...args)).code).toEqual(code);
    expect([context.verifyMode, context.verifyDepth, await verdict(context)]).toEqual([3, -1, 0]);
  });

  test.each([
    [{ store: {} }, 'ERR_INVALID_ARG_TYPE'],
    [{ store: new X509Store(), ca: root.pem }, 'ERR_INVALID_ARG_VALUE'],
    [{ requestCert: true }, 'ERR_INVALID_ARG_VALUE'],
    [{ cert: peer.pem }, 'ERR_INVALID_ARG_VALUE'],
    [{ cert: peer.pem, key: root.key }, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'],
    [{ ca: '' }, 'ERR_X509_NOT_FOUND'],
  ])('the constructor refuses bad options (%#)', (options, code) => {
    expect(thrownBy(() => new SslContext(options)).code).toBe(code);
    expect(new SslContext().verifyMode).toBe(null);
  });
});

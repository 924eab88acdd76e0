// What keeps good peers coming in: refreshing, preloading, queueing, backing off and reporting.
import { setImmediate } from 'node:timers/promises';
import {
  composeCertVerify,
  fetchCrls,
  fetchIntermediates,
  searchPaths,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newKeys, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { captureWarnings, collectGarbage, runScript } from '../support/system.js';
import { deferred, rejection } from '../support/tls.js';
import { fakeClock, HOUR, inFuture, inMemory, MINUTE, SECOND, url, verifier } from './in-memory.js';
import { LOOPBACK, repository } from './repository.js';

const root = newRoot();
const REVOKED = 'CERT_REVOKED 0';
const naming = (...names) => root.issueServer('localhost', { crlUris: names.map(url) });
const [good, bad] = [naming('a'), naming('a')];

function setUp(files, options) {
  const site = inMemory(files);
  const policy = fetchCrls({ ...site.options, ...options });
  return { ...site, policy, ...verifier(root, policy) };
}

describe('refreshing', () => {
  test('comes before the next update, at another time in each process', async () => {
    const advance = fakeClock();
    const [start, times] = [Date.now(), []];
    const first = root.crl([], { nextUpdate: inFuture(20 * MINUTE) });
    const next = () => (times.push(Date.now() - start), root.crl([bad], { number: 2 }));
    const servers = Array.from({ length: 5 }, () => setUp({ a: first }));
    for (const { files, atOnce } of servers) {
      await atOnce(good);
      files.a = next;
    }
    await advance(19 * MINUTE);
    for (const { atOnce } of servers) expect(await atOnce(bad)).toBe(REVOKED);
    expect(times).toHaveLength(5);
    expect(new Set(times).size).toBeGreaterThan(1);
  });

  test('finds a CRL that is published just in time', async () => {
    const advance = fakeClock();
    const { files, atOnce, hits } = setUp({ a: root.crl([], { nextUpdate: inFuture(HOUR) }) });
    await atOnce(good);
    await advance(HOUR - 3 * SECOND);
    files.a = root.crl([bad], { number: 2 });
    await advance(2 * SECOND);
    expect(await atOnce(bad)).toBe(REVOKED);
    expect(hits.length).toBeLessThan(25);
  });

  test('comes after maxAge, and the CRL stays in force if it fails', async () => {
    const advance = fakeClock();
    const { files, atOnce } = setUp({ a: root.crl() }, { maxAge: MINUTE });
    await atOnce(good);
    files.a = root.crl([bad], { number: 2 });
    await advance(MINUTE / 2);
    expect(await atOnce(bad)).toBe('OK');
    await advance(MINUTE / 2);
    delete files.a;
    await advance(10 * MINUTE);
    expect([await atOnce(good), await atOnce(bad)]).toEqual(['OK', REVOKED]);
  });

  test('stops for a client that is idle, whose next handshake waits for it', async () => {
    const advance = fakeClock();
    const { files, waiting, hits } = setUp({ a: root.crl() });
    await waiting(good);
    await advance(10 * HOUR);
    expect(hits).toEqual(['a', 'a']);
    files.a = root.crl([bad], { number: 2 });
    expect(await waiting(bad)).toBe(REVOKED);
  });

  test('stops once the policy is dropped', async () => {
    const advance = fakeClock();
    let count = 0;
    // It keeps no request, since the stack trace in an aborted signal leads back to the policy.
    const fetch = async () => (count++, new Response(root.crl().der));
    const preloadAndDrop = () => fetchCrls({ fetch, allowAddress: true }).preload(url('a'));
    await preloadAndDrop();
    await collectGarbage();
    await advance(2 * HOUR);
    expect(count).toBe(1);
  });

  test('turns to another address before the CRL from one that is down expires', async () => {
    const advance = fakeClock();
    const leaf = naming('a', 'b');
    const a = root.crl([], { nextUpdate: inFuture(10 * MINUTE) });
    const { files, atOnce, hits } = setUp({ a, b: root.crl([leaf], { number: 2 }) });
    await atOnce(leaf);
    expect([await atOnce(leaf), hits]).toEqual(['OK', ['a']]);
    delete files.a;
    await advance(9 * MINUTE);
    expect(await atOnce(leaf)).toBe(REVOKED);
    expect(hits.filter((name) => name === 'b')).toHaveLength(1);
  });

  test('asks with ETag and Last-Modified, but not with those of a forged download', async () => {
    const advance = fakeClock();
    const headers = { etag: '"1"', 'last-modified': days(-1).toUTCString() };
    const serve = (crl) => (init) =>
      init.headers['if-none-match']
        ? new Response(null, { status: 304 })
        : new Response(crl.der, { headers });
    const { files, waiting, inits, errors } = setUp({ a: serve(root.crl([], { forged: true })) });
    await waiting(good);
    files.a = serve(root.crl([bad]));
    expect(await waiting(good)).toBe('OK');
    await advance(HOUR);
    expect(inits).toHaveLength(3);
    expect(inits[2].headers).toMatchObject({
      'if-none-match': '"1"',
      'if-modified-since': headers['last-modified'],
    });
    expect([await waiting(bad), errors]).toEqual([REVOKED, ['ERR_CRL_SIGNATURE']]);
  });
});

describe('preload', () => {
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
  const [client, listed] = [0, 1].map(() => ca.issue('alice', { crlUris: [url('ca')] }));
  const files = () => ({
    root: root.crl(),
    ca: ca.crl([], { deltaUris: [url('delta')] }),
    delta: ca.crl([listed], { number: 2, base: 1 }),
  });

  test.each([
    ['addresses', [url('ca'), new URL(url('root'))]],
    ['a chain', client.chain + root.pem],
    ['both', [ca.x509, url('ca')]],
  ])('lets a server judge its first clients, given %s', async (_, locations) => {
    const { policy, hits, errors } = setUp(files());
    await policy.preload(locations);
    const context = judge(root).setCertVerifyCallback(policy);
    const admit = ({ identity }) => meet({ role: 'server' }, context, identity);
    expect((await admit(client)).socket.authorized).toBe(true);
    expect((await admit(listed)).error).toMatchObject({ verifyError: 23, depth: 0 });
    expect([hits.sort(), errors]).toEqual([['ca', 'delta', 'root'], []]);
  });

  test.each(['ca', 'delta'])('rejects if %s is down, and goes on trying', async (name) => {
    const advance = fakeClock();
    const site = setUp({ ...files(), [name]: undefined });
    const error = await rejection(site.policy.preload(client.chain));
    expect(error).toMatchObject({ code: 'ERR_FETCH_STATUS', uri: url(name) });
    Object.assign(site.files, files());
    await advance(MINUTE);
    expect(await site.atOnce(client)).toBe('OK');
  });

  test.each([
    ['ldap:///ca', 'ERR_FETCH_URL'],
    [root.pem, 'ERR_FETCH_NO_URL'],
    ['ca.crl', 'ERR_X509_NOT_FOUND'],
    [7, 'ERR_INVALID_ARG_TYPE'],
  ])('rejects what it cannot fetch (%#)', async (locations, code) => {
    expect((await rejection(setUp({}).policy.preload(locations))).code).toBe(code);
  });
});

test('downloads beyond maxConcurrent wait their turn', async () => {
  const [crl, names] = [root.crl(), [...'abcdef']];
  let [running, most] = [0, 0];
  async function slowly() {
    most = Math.max(most, ++running);
    await setImmediate();
    running--;
    return crl;
  }
  const files = Object.fromEntries(names.map((name) => [name, slowly]));
  const { waiting } = setUp(files, { maxConcurrent: 2 });
  const verdicts = await Promise.all(names.map((name) => waiting(naming(name))));
  expect([verdicts, most]).toEqual([Array(6).fill('OK'), 2]);
});

test.each(['waiting', 'atOnce'])('backs off from a point that is down (%s)', async (how) => {
  const advance = fakeClock();
  const { files, hits, errors, [how]: verify } = setUp({});
  for (let step = 0; step < 200; step++) {
    await verify(good);
    await advance(SECOND);
  }
  expect(await verify(good)).toBe('UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS');
  expect(hits.length).toBeLessThan(20);
  expect(errors).toHaveLength(hits.length);
  files.a = root.crl();
  await advance(MINUTE);
  await verify(good);
  expect(await verify(good)).toBe('OK');
});

test('reads a large CRL that comes in small pieces', async () => {
  const { der } = root.crl([bad], { filler: 100_000 });
  const pieces = Array.from({ length: Math.ceil(der.length / 1000) }, (_, index) =>
    der.subarray(index * 1000, (index + 1) * 1000),
  );
  const { waiting } = setUp({ a: () => new Response(ReadableStream.from(pieces)) });
  expect([await waiting(good), await waiting(bad)]).toEqual(['OK', REVOKED]);
});

describe('failures', () => {
  test.each([
    [['ldap:///CN=Root'], 'ERR_FETCH_URL', /ldap:\/\/\/CN=Root/],
    [[], 'ERR_FETCH_NO_URL', /names no CRL distribution point/],
  ])('say why there was no CRL for the points %j', async (crlUris, code, message) => {
    const leaf = root.issue('alice', { crlUris });
    const { store, policy } = setUp({});
    const { failure } = await store.verifyAsync(leaf.pem, { certVerifyCallback: policy });
    expect(failure).toMatchObject({ verifyError: 3, depth: 0, cause: { code } });
    expect(failure.message).toMatch(message);
    const soft = setUp({}, { failure: 'soft' });
    expect([await soft.atOnce(leaf), soft.errors]).toEqual(['OK', [code]]);
  });

  test("are not reported for a stranger's certificate", async () => {
    const { atOnce, errors } = setUp({});
    await atOnce(root.issue('mallory', { forged: true }));
    expect(errors).toEqual([]);
  });

  test('are warned of once for each cause, without onError', async () => {
    const [warnings, advance] = [captureWarnings(), fakeClock()];
    const { files, waiting, hits } = setUp({}, { failure: 'soft', onError: undefined });
    for (const file of [undefined, undefined, Buffer.from('junk'), undefined]) {
      files.a = file;
      await waiting(good);
      await advance(MINUTE);
    }
    expect(hits).toHaveLength(4);
    expect(warnings.map(({ code }) => code)).toEqual(['ERR_FETCH_STATUS', 'ERR_X509_NOT_FOUND']);
  });

  test.each([
    ['throws', () => new URL('')],
    ['rejects', async () => new URL('')],
  ])('do no harm if a listener %s', async (_, listener) => {
    const warnings = captureWarnings();
    const { waiting } = setUp({}, { onError: listener, onFetch: listener });
    expect(await waiting(good)).toBe('UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS');
    expect(warnings.map(({ code }) => code)).toEqual(
      Array(2).fill('OPENSSL_VERIFY_LISTENER_THREW'),
    );
  });

  test('reach onFetch too, which hears of every download', async () => {
    const seen = [];
    const onFetch = (address, done) =>
      done.then(
        () => seen.push([address, 'done']),
        ({ code }) => seen.push([address, code]),
      );
    await setUp({ b: root.crl() }, { onFetch }).waiting(naming('a', 'b'));
    expect(seen).toEqual([
      [url('a'), 'ERR_FETCH_STATUS'],
      [url('b'), 'done'],
    ]);
  });
});

describe.each([
  ['alone', (policy) => policy],
  ['with searchPaths', (policy) => composeCertVerify(searchPaths(), policy)],
])('fetchIntermediates, %s,', (_, compose) => {
  const keys = newKeys();
  const retired = newRoot('Retired');
  const ca = root.issueCa('Issuing CA', { keys });
  const leaf = { chain: ca.issue('alice', { issuerUris: [url('first'), url('second')] }).pem };

  test.each([
    ['leads nowhere', retired.issueCa('Issuing CA', { keys })],
    [
      'leads to another root',
      retired.issueCa('Issuing CA', { keys, issuerUris: [url('retired')] }),
    ],
    ['has expired', root.issueCa('Issuing CA', { keys, notAfter: days(-1) })],
    ['is forged', root.issueCa('Issuing CA', { keys, forged: true })],
  ])('tries the second address if the first issuer %s', async (_, first) => {
    const { options, hits } = inMemory({ first, second: ca, retired });
    const { waiting } = verifier(root, compose(fetchIntermediates(options)));
    expect(await waiting(leaf)).toBe('OK');
    const count = hits.length;
    expect([await waiting(leaf), hits.length]).toEqual(['OK', count]);
  });

  test('backs off, and says why it has no issuer', async () => {
    fakeClock();
    const { options, hits } = inMemory();
    const { waiting } = verifier(root, compose(fetchIntermediates(options)));
    for (let round = 0; round < 5; round++) {
      expect(await waiting(leaf)).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY 0 ERR_FETCH_STATUS');
    }
    expect(hits).toHaveLength(4);
    const chain = ca.issue('bob', { issuerUris: ['ldap:///ca'] }).pem;
    expect(await waiting({ chain })).toBe('UNABLE_TO_GET_ISSUER_CERT_LOCALLY 0 ERR_FETCH_URL');
  });
});

test('a request names its client', async () => {
  const asked = deferred();
  const site = await repository({ a: (response) => asked.resolve(response.end().req.headers) });
  const policy = fetchCrls({ ...LOOPBACK, onError: vi.fn() });
  const leaf = root.issue('alice', { crlUris: [site.url('a')] });
  await new X509Store().addCerts(root.pem).verifyAsync(leaf.pem, { certVerifyCallback: policy });
  expect((await asked.promise)['user-agent']).toMatch(/^openssl-verify /);
});

test('only a download that somebody waits for keeps the process alive', async () => {
  const crl = root.crl().der;
  const late = (response) => setTimeout(() => response.end(crl), 50);
  const hung = deferred();
  const site = await repository({ a: late, b: late, never: hung.resolve });
  site.files.last = (response) => hung.promise.then(() => response.end(crl));
  const leaf = (name) => JSON.stringify(root.issue('alice', { crlUris: [site.url(name)] }).pem);
  const { code, output } = await runScript(`
    import { fetchCrls, X509Store } from 'openssl-verify';
    const store = new X509Store().addCerts(${JSON.stringify(root.pem)});
    const options = { certVerifyCallback: fetchCrls({ allowAddress: true, timeout: 3_600_000 }) };
    await options.certVerifyCallback.preload('${site.url('a')}');
    console.log((await store.verifyAsync(${leaf('b')}, options)).ok);
    console.log(store.verify(${leaf('never')}, options).ok);
    await options.certVerifyCallback.preload('${site.url('last')}');
  `);
  expect({ code, output }).toEqual({ code: 0, output: 'true\nfalse\n' });
});

// The guards and limits of downloads. Every request goes to a server of these tests, on loopback.
import { fetchCrls, fetchIntermediates, isPublicAddress } from 'openssl-verify';
import { expect, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { deferred, HOST, PEER } from '../support/tls.js';
import { clientOf, LOOPBACK, repository, visit } from './repository.js';

const { root, ca } = newPki();
const leafAt = (uri) => ca.issueServer('localhost', { issuerUris: [uri] });
const client = (options) => clientOf(root, fetchIntermediates(options));
const redirectTo = (location) => (response) => response.writeHead(302, { location }).end();

/** "authorized", or the code of the reason why the download failed. */
async function outcome(options, uri) {
  const result = await visit(client(options), leafAt(uri));
  if (result === 'authorized') return result;
  expect(result).toMatchObject({ verifyError: 20, depth: 0 });
  return result.cause.code;
}

test.each([HOST, '127.1', '0x7f000001', '2130706433', '[::ffff:127.0.0.1]', 'ca.test'])(
  'by default refuses loopback, written as %s',
  async (host) => {
    const { url, hits } = await repository({ ca: ca.der });
    expect(await outcome({ lookup: async () => [HOST] }, url('ca', host))).toBe(
      'ERR_FETCH_ADDRESS',
    );
    expect(hits).toEqual([]);
  },
);

test('judges what the default resolver gives', async () => {
  const { url, hits } = await repository({ ca: ca.der });
  expect(await outcome({}, url('ca', 'localhost'))).toBe('ERR_FETCH_ADDRESS');
  expect(hits).toEqual([]);
});

test('connects to the address that it judged, without a second lookup', async () => {
  const { url } = await repository({ ca: ca.der });
  const lookup = vi.fn(async () => [HOST]);
  expect(await outcome({ ...LOOPBACK, lookup }, url('ca', 'ca.test'))).toBe('authorized');
  expect(lookup.mock.calls).toEqual([['ca.test']]);
});

test.each([
  ['one of several addresses', { ...LOOPBACK, lookup: async () => [HOST, '127.0.0.2'] }],
  ['an answer that is not true', { allowAddress: async () => false, lookup: async () => [HOST] }],
  ['a name for an address', { allowAddress: () => true, lookup: async () => ['localhost'] }],
])('does not call an injected fetch after refusing %s', async (_, options) => {
  const fetch = vi.fn();
  expect(await outcome({ ...options, fetch }, 'http://ca.test/')).toBe('ERR_FETCH_ADDRESS');
  expect(fetch).not.toHaveBeenCalled();
});

test("takes an injected fetch, Node's own too", async () => {
  const mock = vi.fn(async () => new Response(ca.der));
  expect(await outcome({ fetch: mock, allowAddress: true }, 'http://ca.test/')).toBe('authorized');
  expect(mock.mock.calls).toMatchObject([['http://ca.test/', { redirect: 'manual' }]]);
  const { url } = await repository({ moved: redirectTo('/ca'), ca: ca.der });
  expect(await outcome({ ...LOOPBACK, fetch }, url('moved'))).toBe('authorized');
});

test('judges the address of every redirect', async () => {
  const { url, files, hits } = await repository({ ca: ca.der });
  files.moved = redirectTo(url('ca', 'ca.test'));
  const allowAddress = vi.fn(() => false).mockReturnValueOnce(true);
  const lookup = async () => [HOST];
  expect(await outcome({ allowAddress, lookup }, url('moved'))).toBe('ERR_FETCH_ADDRESS');
  expect(hits).toEqual(['moved']);
});

function endless(response) {
  const more = (error) => error || response.write(Buffer.alloc(16384), more);
  more();
}

test.each([
  ['an error status', (response) => response.writeHead(500).end(ca.der), {}, 'ERR_FETCH_STATUS'],
  ['a loop of redirects', redirectTo('/ca'), {}, 'ERR_FETCH_REDIRECTS'],
  ['a redirect to another scheme', redirectTo('data:,'), {}, 'ERR_FETCH_URL'],
  ['an endless body', endless, {}, 'ERR_FETCH_SIZE'],
  ['a byte too many', ca.der, { maxBytes: ca.der.length - 1 }, 'ERR_FETCH_SIZE'],
  ['more than the cache holds', ca.der, { cacheBytes: 100 }, 'ERR_FETCH_SIZE'],
  ['no answer', () => {}, { timeout: 50 }, 'ERR_FETCH_TIMEOUT'],
  ['a stalled body', (response) => response.write('x'), { timeout: 50 }, 'ERR_FETCH_TIMEOUT'],
  ['a reset', (response) => response.destroy(), {}, 'ECONNRESET'],
  ['a web page', '<html>', {}, 'ERR_X509_NOT_FOUND'],
])('gives up on %s', async (_, body, options, code) => {
  const { url, hits } = await repository({ ca: body });
  expect(await outcome({ ...LOOPBACK, ...options }, url('ca'))).toBe(code);
  expect(hits.length).toBeLessThanOrEqual(4);
});

test('closes the connection that it gives up on', async () => {
  const gone = deferred();
  const stall = (response) => response.on('close', gone.resolve).writeHead(500).write('x');
  const { url } = await repository({ ca: stall });
  expect(await outcome(LOOPBACK, url('ca'))).toBe('ERR_FETCH_STATUS');
  await gone.promise;
});

test('refuses credentials, and times out a lookup', async () => {
  const { url } = await repository({ ca: ca.der });
  expect(await outcome(LOOPBACK, url('ca', `user:secret@${HOST}`))).toBe('ERR_FETCH_URL');
  const stalled = { lookup: () => deferred().promise, timeout: 20 };
  expect(await outcome(stalled, url('ca', 'ca.test'))).toBe('ERR_FETCH_TIMEOUT');
});

test('counts a lookup against maxConcurrent until it ends, though its download timed out', async () => {
  const { url } = await repository({ ca: ca.der });
  const answer = deferred();
  const limits = { lookup: () => answer.promise, timeout: 20, maxConcurrent: 1 };
  const context = clientOf(root, fetchIntermediates(limits));
  const leaf = ca.issueServer('localhost', { issuerUris: [url('ca', 'ca.test')] });
  const cause = async () => (await visit(context, leaf)).cause.code;
  expect([await cause(), await cause()]).toEqual(['ERR_FETCH_TIMEOUT', 'ERR_FETCH_COUNT']);
  answer.resolve([HOST]);
  expect(await cause()).toBe('ERR_FETCH_ADDRESS');
});

test('makes one request for many waiting handshakes, and none for a later one', async () => {
  const allWaiting = deferred();
  const answer = (response) => allWaiting.promise.then(() => response.end(ca.der));
  const { url, hits } = await repository({ ca: answer });
  let waiting = 0;
  const context = client(LOOPBACK).setVerify(PEER, (ok) => {
    if (!ok && ++waiting === 10) allWaiting.resolve();
    return ok;
  });
  const leaf = leafAt(url('ca'));
  const visits = Array.from({ length: 10 }, () => visit(context, leaf));
  expect(await Promise.all(visits)).toEqual(Array(10).fill('authorized'));
  expect(await visit(context, leaf)).toBe('authorized');
  expect(hits).toEqual(['ca']);
});

test('makes a download beyond maxConcurrent wait for one under way', async () => {
  const [asked, queued] = [deferred(), deferred()];
  const { url, hits } = await repository({ slow: asked.resolve, ca: ca.der });
  const onFetch = (uri) => uri === url('ca') && queued.resolve();
  const context = client({ ...LOOPBACK, maxConcurrent: 1, onFetch });
  const first = visit(context, leafAt(url('slow')));
  const response = await asked.promise;
  const second = visit(context, leafAt(url('ca')));
  await queued.promise;
  expect(hits).toEqual(['slow']);
  response.end(ca.der);
  expect([await first, await second]).toEqual(['authorized', 'authorized']);
});

test('bounds the cache', async () => {
  const { url, hits } = await repository({ a: ca.der, b: ca.der });
  const context = client({ ...LOOPBACK, cacheBytes: ca.der.length + 100 });
  for (const name of ['a', 'a', 'b', 'a']) await visit(context, leafAt(url(name)));
  expect(hits).toEqual(['a', 'b', 'a']);
});

test('isPublicAddress knows the special ranges', () => {
  const special = `0.0.0.0 10.1.2.3 100.64.0.1 127.255.0.1 169.254.1.1 172.16.0.1 172.31.255.255
    192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255 :: ::1 ::ffff:10.0.0.1 ::10.0.0.1 fc00::1 fe80::1
    fe80::1%eth0 ff02::1 64:ff9b::10.0.0.1 64:ff9b:1::1 2002:a00:1:: 2001::1 2001:db8::1 name`;
  expect(special.split(/\s+/).filter(isPublicAddress)).toEqual([]);
  const ordinary = '9.255.255.255 11.0.0.0 172.32.0.0 223.0.0.1 2a00::1 64:ff9b::11.0.0.0'.split(
    ' ',
  );
  expect(ordinary.filter(isPublicAddress)).toEqual(ordinary);
});

test.each([
  [{ timeOut: 1 }, 'ERR_INVALID_ARG_VALUE'],
  [{ allowAddress: false }, 'ERR_INVALID_ARG_TYPE'],
  [{ fetch: 'x' }, 'ERR_INVALID_ARG_TYPE'],
  [{ maxBytes: 0 }, 'ERR_OUT_OF_RANGE'],
  [{ failure: 'medium' }, 'ERR_INVALID_ARG_VALUE'],
])('refuses the options %j', (options, code) => {
  for (const policy of [fetchIntermediates, fetchCrls]) {
    expect(thrownBy(() => policy(options)).code).toBe(code);
  }
});

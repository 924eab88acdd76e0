// Hosts that hang, are down or sit behind caches and proxies. Every server is these tests' own.
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { gzipSync } from 'node:zlib';
import { checkRevocation, X509Store } from 'openssl-verify';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { days, newKeys, newRoot } from '../../pki/index.js';
import { closeAfterTest, HOST, listen } from '../support/tls.js';
import { checking, fakeClock, HOUR, MINUTE, SECOND, url } from './in-memory.js';
import { LOOPBACK, repository } from './repository.js';

const root = newRoot();
const [crl, keys] = [root.crl(), newKeys()];
const at = (uri) => root.issue('peer', { keys, crlUris: [uri] });
const peer = at(url('a'));
const shards = (count) =>
  Array.from({ length: count }, (_, index) => at(`http://down.test/${index}`));

/** Only down.test fails, in the way that `fail` does. */
function withHostDown(fail, options) {
  const asked = [];
  const fetch = async (address) =>
    address.includes('down.test') ? (asked.push(address), fail()) : new Response(crl.der);
  return { asked, ...checking(root, {}, { fetch, ...options }) };
}

describe('a host that hangs', () => {
  const hang = () => new Promise(() => {});

  test('keeps nobody waiting beyond the timeout, and soft failure forgives them all', async () => {
    const advance = fakeClock();
    const { check } = withHostDown(hang, { maxConcurrent: 2, failure: 'soft' });
    const verdicts = Promise.all(shards(9).map((cert) => check(cert)));
    await advance(10 * SECOND + 1);
    expect(await verdicts).toEqual(Array(9).fill('OK'));
  });

  test('holds up no other host, though it has every turn', async () => {
    const advance = fakeClock();
    const { check } = withHostDown(hang, { maxConcurrent: 2 });
    for (const cert of shards(5)) void check(cert);
    const verdicts = Promise.all([peer, at(url('b'))].map((cert) => check(cert)));
    await advance(SECOND / 2);
    expect(await verdicts).toEqual(['OK', 'OK']);
  });
});

test.each([
  [() => Promise.reject(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' })), 2],
  [() => new Response(null, { status: 503 }), 8],
  [() => new Response(null, { status: 404 }), 12],
])('backs off from a host as a whole, if that is what is down (%#)', async (fail, count) => {
  fakeClock();
  vi.spyOn(performance, 'now').mockReturnValue(performance.now());
  const { check, asked } = withHostDown(fail);
  for (const cert of shards(12)) expect(await check(cert)).toMatch(/^UNABLE_TO_GET_CRL 0/);
  expect([asked.length, await check(peer)]).toEqual([count, 'OK']);
});

test.each([
  ['in seconds', () => '600', 10 * MINUTE],
  ['as a date', () => new Date(Date.now() + 10 * MINUTE).toUTCString(), 10 * MINUTE],
  ['for no more than an hour', () => '999999', HOUR],
])('heeds Retry-After %s', async (_, value, pause) => {
  const advance = fakeClock();
  const a = () => new Response(null, { status: 429, headers: { 'retry-after': value() } });
  const { check, files, hits } = checking(root, { a });
  await check(peer);
  files.a = crl;
  await advance(pause - 2 * MINUTE);
  expect([await check(peer), hits]).toEqual(['UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS', ['a']]);
  await advance(2 * MINUTE + SECOND);
  expect(await check(peer)).toBe('OK');
});

test.each([
  ['a', peer, root.crl([], { nextUpdate: days(-0.5) })],
  ...[root.issue('x', { ocspUris: [url('o')] })].map((cert) => [
    'o',
    cert,
    root.ocsp(cert, { nextUpdate: days(-0.5) }),
  ]),
])('asks past caches after a stale answer (%#)', async (name, cert, stale) => {
  const { check, inits } = checking(root, { [name]: stale });
  await check(cert);
  await check(cert);
  expect(inits.map(({ headers }) => headers['cache-control'])).toEqual([undefined, 'no-cache']);
});

test('does not ask with a date within the second of the download, which could hide a rewrite', async () => {
  const date = days(-1).toUTCString();
  const a = () => new Response(crl.der, { headers: { date, 'last-modified': date, etag: '"1"' } });
  const { check, policy, inits } = checking(root, { a });
  await check(peer);
  await policy.refresh();
  expect(Object.keys(inits[1].headers).filter((name) => name.startsWith('if-'))).toEqual([]);
});

async function verdictAt(uri, options, trusted = []) {
  const policies = [checkRevocation({ ...LOOPBACK, onError() {}, ...options })];
  const store = new X509Store().addCerts([root.pem, trusted]);
  const { errorCode, failure } = await store.verifyAsync(at(uri).pem, { policies });
  return failure?.cause.code ?? errorCode;
}

test.each([undefined, fetch])(
  'takes gzip, within the limit once it is decoded (%#)',
  async (fetch) => {
    const gzipped = (body) => (response) => {
      const isAccepted = response.req.headers['accept-encoding'].includes('gzip');
      response
        .writeHead(isAccepted ? 200 : 406, { 'content-encoding': 'gzip' })
        .end(gzipSync(body));
    };
    const site = await repository({ crl: gzipped(crl.der), bomb: gzipped(Buffer.alloc(2 ** 20)) });
    expect(await verdictAt(site.url('crl'), { fetch })).toBe('OK');
    expect(await verdictAt(site.url('bomb'), { fetch, maxBytes: 10_000 })).toBe('ERR_FETCH_SIZE');
  },
);

describe('under NODE_USE_ENV_PROXY', () => {
  /** Serves the CRL for any plain request, and tunnels every CONNECT to `port`. */
  async function proxy(port, env = {}) {
    const seen = [];
    const note = ({ method, url, headers }) =>
      seen.push([method, url, headers['proxy-authorization']]);
    const server = http.createServer((request, response) => (note(request), response.end(crl.der)));
    server.on('connect', (request, socket) => {
      note(request);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(closeAfterTest(net.connect(port, HOST))).pipe(socket.on('error', () => {}));
    });
    const address = `http://user:p%40ss@${HOST}:${await listen(server)}`;
    const all = { NODE_USE_ENV_PROXY: '1', http_proxy: address, https_proxy: address };
    // In this order, since Windows takes the two spellings for one variable.
    for (const [name, value] of [{ NO_PROXY: '', no_proxy: '' }, all, env].flatMap(Object.entries))
      vi.stubEnv(name, value);
    onTestFinished(() => vi.unstubAllEnvs());
    return seen;
  }
  const credentials = `Basic ${btoa('user:p@ss')}`;
  const lookup = () => Promise.reject(new Error('no outside name resolves here'));

  test('a download goes through the proxy, even to a name that does not resolve', async () => {
    const seen = await proxy();
    expect(await verdictAt(url('a'), { lookup })).toBe('OK');
    expect(seen).toEqual([['GET', url('a'), credentials]]);
  });

  test('an https: download goes through a tunnel, and its server is verified', async () => {
    const web = newRoot('Web CA');
    const { identity } = web.issue('x', { dns: ['ca.test'] });
    const seen = await proxy(
      await listen(https.createServer(identity, (_, reply) => reply.end(crl.der))),
    );
    expect(await verdictAt('https://ca.test/', { lookup }, web.pem)).toBe('OK');
    expect(seen).toEqual([['CONNECT', 'ca.test:443', credentials]]);
    expect(await verdictAt('https://other.test/', { lookup }, web.pem)).toBe('HOSTNAME_MISMATCH');
  });

  test('the guard still judges an address, and a name that resolves', async () => {
    const seen = await proxy();
    const options = { allowAddress: undefined, lookup: async () => [HOST] };
    for (const uri of [`http://${HOST}/`, url('a')])
      expect(await verdictAt(uri, options)).toBe('ERR_FETCH_ADDRESS');
    expect(seen).toEqual([]);
  });

  test.each([
    { no_proxy: 'other.test, .test' },
    { no_proxy: '*.test' },
    { NO_PROXY: 'CA.test' },
    { no_proxy: '*' },
    { NODE_USE_ENV_PROXY: '' },
  ])('%j leaves the proxy out', async (env) => {
    const [seen, site] = [await proxy(0, env), await repository({ a: crl.der })];
    expect(await verdictAt(site.url('a', 'ca.test'), { lookup: async () => [HOST] })).toBe('OK');
    expect([seen, site.hits]).toEqual([[], ['a']]);
  });
});

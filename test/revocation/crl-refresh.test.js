// fetchCrls over time and at its limits, with a repository in memory and a clock that the tests move.
import { once } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { constants, fetchCrls, fetchIntermediates, waive } from 'openssl-verify';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { constructed, primitive, sequence } from '../../pki/der.js';
import { days, extension, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { deferred } from '../support/tls.js';

const root = newRoot();
const STALE = { thisUpdate: days(-9), nextUpdate: days(-2) };
const [MINUTE, HOUR] = [60_000, 3_600_000];
const [REVOKED, MISSING] = ['CERT_REVOKED', 'UNABLE_TO_GET_CRL'];
const url = (name) => `http://ca.test/${name}`;
const leafNaming = (...names) => root.issueServer('localhost', { crlUris: names.map(url) });

let files, hits, elapsed;
beforeEach(() => {
  [files, hits, elapsed] = [{}, [], 0];
  const { now } = Date;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + elapsed);
});

/** Counts for the test that is running now, since a policy goes on refreshing after its test. */
const newFetch =
  (ownHits = hits) =>
  async (address) => {
    const name = new URL(address).pathname.slice(1);
    ownHits.push(name);
    return { status: name in files ? 200 : 404, headers: new Headers(), body: [await files[name]] };
  };

const fetching = (options, callback, policy = fetchCrls) =>
  judge(root, callback).setCertVerifyCallback(
    policy({ fetch: newFetch(), allowAddress: true, ...options }),
  );

/** "authorized", or the codes of the error and its cause. Any download has ended by then. */
async function verdict(role, context, leaf) {
  const { socket, error } = await meet({ role }, context, leaf.identity);
  await setImmediate();
  if (error) return [error.code, error.cause?.code].join(' ').trim();
  return socket.authorized ? 'authorized' : 'unauthorized';
}

describe.each(['client', 'server'])('a %s', (role) => {
  /** The verdict once the downloads that it needs have had two turns, a minute apart. */
  async function settled(context, leaf) {
    for (let turn = 0; turn < 2; turn++) {
      elapsed += MINUTE;
      await verdict(role, context, leaf);
    }
    return verdict(role, context, leaf);
  }

  test.each([
    ['forged', { forged: true }],
    ['not understood', { extensions: [extension('1.2.3.4', Buffer.of(5, 0), true)] }],
  ])('replaces a CRL that is both stale and %s', async (_, fault) => {
    const [context, leaf] = [fetching(), leafNaming('a')];
    files.a = root.crl([], { ...STALE, ...fault }).der;
    expect(await settled(context, leaf)).toMatch(/CRL/);
    files.a = root.crl().der;
    expect(await settled(context, leaf)).toBe('authorized');
  });

  test('gets past a dead distribution point, however rarely the peer comes', async () => {
    const [context, leaf] = [fetching({ failure: 'soft' }), leafNaming('gone', 'a')];
    files.a = root.crl([leaf], STALE).der;
    await verdict(role, context, leaf);
    elapsed += MINUTE;
    await verdict(role, context, leaf);
    elapsed += MINUTE;
    expect(await verdict(role, context, leaf)).toBe(REVOKED);
    files.a = root.crl().der;
    expect(await settled(context, leaf)).toBe('authorized');
  });

  test.each([
    ['no time', (param) => param.setFlags(constants.X509_V_FLAG_NO_CHECK_TIME)],
    ['a fixed time', (param) => param.setTime(new Date())],
  ])('fetches after the next update, though it checks against %s', async (_, configure) => {
    const [context, leaf] = [fetching(), leafNaming('a')];
    configure(context.param);
    files.a = root.crl().der;
    expect(await settled(context, leaf)).toBe('authorized');
    files.a = root.crl([leaf], { nextUpdate: days(20) }).der;
    elapsed += 8 * 24 * HOUR;
    if (role === 'server') await verdict(role, context, leaf);
    expect([await verdict(role, context, leaf), hits]).toEqual([REVOKED, ['a', 'a']]);
  });

  test('keeps obeying a CRL with no next update until another comes, though soft', async () => {
    const [context, leaf] = [fetching({ failure: 'soft' }), leafNaming('a')];
    files.a = root.crl([leaf], { nextUpdate: null }).der;
    expect(await settled(context, leaf)).toBe(REVOKED);
    delete files.a;
    elapsed += HOUR;
    expect(await verdict(role, context, leaf)).toBe(REVOKED);
    files.a = root.crl().der;
    expect(await settled(context, leaf)).toBe('authorized');
  });

  test.each([
    ['has no next update', { failure: 'soft' }, { nextUpdate: null }, 0],
    ['is not checked for its time', {}, {}, constants.X509_V_FLAG_NO_CHECK_TIME],
  ])('turns to another address for an old CRL that %s', async (_, options, dates, flags) => {
    const [context, leaf] = [fetching(options), leafNaming('a', 'b')];
    context.param.setFlags(flags);
    files.a = root.crl([], dates).der;
    expect(await settled(context, leaf)).toBe('authorized');
    files = { b: root.crl([leaf], { thisUpdate: days(-0.1), nextUpdate: days(20) }).der };
    elapsed += 8 * 24 * HOUR;
    expect(await settled(context, leaf)).toBe(REVOKED);
  });

  test('gives up a CRL with no next update after an hour, if hard', async () => {
    const [context, leaf] = [fetching(), leafNaming('a')];
    files.a = root.crl([], { nextUpdate: null }).der;
    expect(await settled(context, leaf)).toBe('authorized');
    delete files.a;
    elapsed += HOUR;
    expect(await settled(context, leaf)).toBe(`${MISSING} ERR_FETCH_STATUS`);
  });

  test('obeys a CRL that had to wait its turn behind a slow one', async () => {
    const context = fetching({ failure: 'soft', maxConcurrent: 1 });
    const leaf = leafNaming('a');
    const slow = deferred();
    Object.assign(files, { slow: slow.promise, a: root.crl([leaf]).der });
    await verdict('server', context, leafNaming('slow'));
    await verdict('server', context, leaf);
    expect(hits).toEqual(['slow']);
    slow.resolve(root.crl().der);
    await setImmediate();
    expect([await verdict(role, context, leaf), hits]).toEqual([REVOKED, ['slow', 'a']]);
  });

  test("heeds the user's waiver of a missing CRL from the first handshake", async () => {
    const leaf = leafNaming('gone');
    const context = fetching({}, waive(MISSING, { only: leaf.pem }));
    expect([await verdict(role, context, leaf), hits]).toEqual(['authorized', ['gone']]);
  });

  test('fetches, though the callback rejects every error for good', async () => {
    files.a = root.crl().der;
    const context = fetching({}, (ok, ctx) => ok || ctx.reject());
    expect(await settled(context, leafNaming('a'))).toBe('authorized');
  });

  test("fetches nothing for a stranger's chain that is refused after a waiver", async () => {
    const other = newRoot('Stranger');
    const leaf = other.issueServer('localhost', { crlUris: [url('a')] });
    const context = fetching({ failure: 'soft' }, (ok, ctx) => !ok && ctx.waive());
    const identity = { key: leaf.key, cert: leaf.pem + other.pem };
    expect(await verdict(role, context, { identity })).toBe('APPLICATION_VERIFICATION');
    expect(hits).toEqual([]);
  });
});

test('a soft server refuses if a CRL leaves the cache as soon as it is fetched', async () => {
  const leaf = leafNaming('a');
  Object.assign(files, { a: root.crl([leaf]).der, b: root.crl().der });
  const context = fetching({ failure: 'soft', cacheBytes: files.a.length + 50 });
  await verdict('server', context, leaf);
  expect(await verdict('server', context, leaf)).toBe(REVOKED);
  await verdict('server', context, leafNaming('b'));
  expect(await verdict('server', context, leaf)).toBe(`${MISSING} ERR_FETCH_COUNT`);
});

test("a renegotiation does not go by the first handshake's download", async () => {
  const leaf = leafNaming('a');
  files.a = root.crl([], { nextUpdate: null }).der;
  const { socket } = await meet({ role: 'client', version: 'TLSv1.2' }, fetching(), leaf.identity);
  await once(socket, 'data');
  files.a = root.crl([leaf]).der;
  elapsed += HOUR;
  socket.renegotiate({}, () => socket.destroy(new Error('The handshake succeeded')));
  expect((await once(socket, 'error'))[0]).toMatchObject({ verifyError: 23, depth: 0 });
});

test('a certificate with two CRL errors counts once against maxFetches', async () => {
  const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
  Object.assign(files, { root: root.crl().der, ca: ca.crl().der });
  const elsewhere = sequence(constructed(0, constructed(0, primitive(6, url('other')))));
  const context = fetching({ maxFetches: 2 });
  const extensions = [extension('2.5.29.28', elsewhere, true)];
  context.store.addCrls(ca.crl([], { ...STALE, extensions }).der);
  const leaf = ca.issueServer('localhost', { crlUris: [url('ca')] });
  expect([await verdict('client', context, leaf), hits]).toEqual(['authorized', ['ca', 'root']]);
});

test.each([
  [fetchCrls, leafNaming('gone')],
  [fetchIntermediates, root.issueCa('CA').issueServer('localhost', { issuerUris: [url('gone')] })],
])("a failed download leaves the user's own retry alone (%#)", async (policy, leaf) => {
  let hasWaited = false;
  const fallBack = (ok, ctx) => {
    if (ok || hits.length === 0) return ok;
    if (hasWaited) return ctx.waive();
    hasWaited = true;
    ctx.ssl.retryVerify(Promise.resolve());
    return false;
  };
  const identity = { key: leaf.key, cert: leaf.pem };
  expect(await verdict('client', fetching({}, fallBack, policy), { identity })).toBe('authorized');
});

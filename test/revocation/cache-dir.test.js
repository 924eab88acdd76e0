// The evidence that checkRevocation keeps on disk.
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { directory } from '../support/system.js';
import { checking, url } from './in-memory.js';

const root = newRoot();
const REVOKED = 'CERT_REVOKED 0';
const naming = (...names) => root.issue('peer', { crlUris: names.map(url) });
const [good, bad] = [naming('a'), naming('a')];
const latest = root.crl([bad], { number: 2 });
const older = root.crl([], { thisUpdate: days(-2) });

function setUp(options) {
  const cacheDir = directory()('cache');
  const start = (files, more) => checking(root, files, { cacheDir, ...options, ...more });
  const stored = () =>
    fs
      .readdirSync(cacheDir, { recursive: true })
      .map((name) => path.join(cacheDir, name))
      .filter((name) => fs.statSync(name).isFile());
  return { cacheDir, start, stored };
}

test('keeps one file for a CRL, under the version of the format, and spares the download', async () => {
  const { cacheDir, start, stored } = setUp();
  const { check, files, policy } = start({ a: older });
  await check(good);
  files.a = latest;
  await policy.refresh();
  const names = stored().map((name) => path.relative(cacheDir, name));
  expect(names).toEqual([expect.stringMatching(/^v1.[\da-f]{64}.[\da-f]{64}\.crl$/)]);
  expect(fs.readFileSync(stored()[0])).toEqual(latest.der);
  const next = start({});
  expect([await next.check(good), await next.check(bad), next.hits]).toEqual(['OK', REVOKED, []]);
});

test('lets a process preload during an outage, with its responses and CRL signers', async () => {
  const { start } = setUp({ leafOnly: true });
  const ca = root.issueCa('Issuing CA');
  const signer = root.issue('Issuing CA', { usages: ['cRLSign'] });
  const certs = [ca.issue('x', { crlUris: [url('b')] }), root.issue('y', { ocspUris: [url('o')] })];
  const b = signer.crl([], { issuerUris: [url('signer')] });
  for (const files of [{ b, signer, o: root.ocsp(certs[1]) }, {}]) {
    const { policy, store } = start(files);
    await policy.preload(certs[0].chain, certs[1].pem, root.pem);
    const verdicts = certs.map(
      ({ chain }) => store.verify(chain, { policies: [policy] }).errorCode,
    );
    expect(verdicts).toEqual(['OK', 'OK']);
  }
});

test('tells a process of the newer CRL that another has fetched', async () => {
  const { start, stored } = setUp();
  const [one, other] = [start({ a: older }), start({ a: latest })];
  await one.check(good);
  await other.policy.preload(good.pem, root.pem);
  await expect(one.policy.refresh()).rejects.toMatchObject({ code: 'ERR_CRL_OLDER' });
  expect([await one.check(bad), stored().length]).toEqual([REVOKED, 1]);
});

test('cannot be fed an older CRL through another address after a restart', async () => {
  const { start } = setUp();
  const leaf = naming('a', 'b');
  expect(await start({ b: root.crl([leaf], { number: 2 }) }).check(leaf)).toBe(REVOKED);
  expect(await start({ a: older }).check(leaf)).toBe(REVOKED);
});

test.each([
  ['junk', Buffer.from('junk')],
  ['nothing', Buffer.of()],
  ['half a CRL', latest.der.subarray(0, 100)],
  ['a forgery', root.crl([], { number: 9, forged: true }).der],
])('reports a file that holds %s, believes nothing of it, and replaces it', async (_, bytes) => {
  const { start, stored } = setUp();
  await start({ a: latest }).check(good);
  fs.writeFileSync(stored()[0], bytes);
  const { check, errors } = start({ a: latest });
  expect([await check(good), await check(bad), errors]).toEqual(['OK', REVOKED, ['ERR_CACHE_DIR']]);
  expect(stored().map((name) => fs.readFileSync(name))).toEqual([latest.der]);
});

test('verifies a file that is well named as it would a download', async () => {
  const { start, stored } = setUp();
  // Without an issuer at hand, a preload by address stores whatever it is served.
  await start({ a: root.crl([], { number: 9, forged: true }) }).policy.preload(url('a'));
  expect(stored()).toHaveLength(1);
  expect(await start({}).check(good)).toBe('UNABLE_TO_GET_CRL 0 ERR_FETCH_STATUS');
  expect(await start({}, { failure: 'soft' }).check(good)).toBe('OK');
  expect(await start({ a: latest }).check(bad)).toBe(REVOKED);
});

test('reports a directory that cannot be written, and refuses nobody for it', async () => {
  const { cacheDir, start } = setUp();
  fs.writeFileSync(cacheDir, '');
  const { check, errors } = start({ a: latest });
  expect([await check(good), await check(bad)]).toEqual(['OK', REVOKED]);
  expect(new Set(errors)).toEqual(new Set(['ERR_CACHE_DIR']));
});

test("stays within cacheBytes, and leaves others' files alone", async () => {
  const cacheBytes = 4 * latest.der.length;
  const { cacheDir, start, stored } = setUp({ cacheBytes });
  fs.mkdirSync(path.join(cacheDir, 'v2'), { recursive: true });
  fs.writeFileSync(path.join(cacheDir, 'v2', 'later'), '');
  for (const name of 'abcdefgh') await start({ [name]: latest }).check(naming(name));
  const size = stored().reduce((sum, name) => sum + fs.statSync(name).size, 0);
  expect(size).toBeGreaterThan(0);
  expect(size).toBeLessThanOrEqual(cacheBytes);
  expect(fs.existsSync(path.join(cacheDir, 'v2', 'later'))).toBe(true);
});

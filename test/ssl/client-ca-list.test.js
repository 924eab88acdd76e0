// The CAs that a server names.
import { SslContext, sslOf, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { newKeys, newPki, newRoot } from '../../pki/index.js';
import { captureWarnings, thrownBy } from '../support/system.js';
import { dial, PEER, serve, VERSIONS } from '../support/tls.js';

const { root, server } = newPki();
const keys = newKeys();
const [one, two] = ['One', 'Two'].map((name) => newRoot(name, { keys }).pem);
// Each takes 1,000 bytes in a request, so that 65 fill the limit.
const large = Array.from(
  { length: 66 },
  (_, index) => newRoot({ L: String(index).padEnd(977, '.') }, { keys }).pem,
);
const asking = (options) => new SslContext({ ...server.identity, ...options }).setVerify(PEER);

async function namesOf(context, maxVersion) {
  const { port } = await serve({ context });
  const client = new SslContext({ ca: root.pem, maxVersion });
  return sslOf(await dial(port, client)).clientCaList.toSorted();
}

test("follow the context's trust, through a new source and a new store", async () => {
  const context = asking();
  context.setClientCaList(context.store).store.setSource('cas', { certs: one });
  expect(await namesOf(context)).toEqual(['CN=One']);
  context.store.setSource('cas', { certs: two });
  expect(await namesOf(context)).toEqual(['CN=Two']);
  context.store = new X509Store().addCerts([one, root.pem]);
  context.addClientCa([two, one]);
  expect(await namesOf(context)).toEqual(['CN=One', 'CN=Root CA', 'CN=Two']);
});

test('follow another store alone', async () => {
  const store = new X509Store();
  const context = asking({ ca: one }).setClientCaList(store);
  store.addCerts(two);
  expect(await namesOf(context)).toEqual(['CN=Two']);
});

test('are not shared between contexts', () => {
  const lists = [one, two].map((ca) => new SslContext().addClientCa(ca).clientCaList);
  expect(lists).toEqual([['CN=One'], ['CN=Two']]);
});

describe('too many for a handshake', () => {
  test.each(VERSIONS)('throw, and the longest list that is taken works on %s', async (version) => {
    const context = asking().setClientCaList(large.slice(0, 64));
    for (const change of [
      () => context.setClientCaList(large),
      () => context.addClientCa(large.slice(64)),
      () => context.setClientCaList(new X509Store().addCerts(large)),
    ]) {
      expect(thrownBy(change).code).toBe('ERR_X509_LIMIT');
    }
    expect(await namesOf(context.addClientCa(large[65]), version)).toHaveLength(65);
    expect(thrownBy(() => context.addClientCa(one)).code).toBe('ERR_X509_LIMIT');
  });

  test('are not named while a followed store has them, with one warning', async () => {
    const warnings = captureWarnings();
    const context = asking({ ca: one });
    context.setClientCaList(context.store).store.setSource('many', { certs: large });
    expect([await namesOf(context), await namesOf(context)]).toEqual([[], []]);
    expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_CA_LIST_TOO_LARGE' }]);
    context.store.setSource('many', null);
    expect(await namesOf(context)).toEqual(['CN=One']);
  });
});

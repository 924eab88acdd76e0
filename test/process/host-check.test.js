import https from 'node:https';
import tls from 'node:tls';
import { Agent, SslContext } from 'openssl-verify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { thrownBy } from '../support/system.js';
import { dial, dialStock, get, listen, reply, serveStock, sessionOf } from '../support/tls.js';

const { root, ca } = newPki();
const dns = ['*.storage.test', 'db.sql.test.', 'a*c.part.test', '127.1', '*.0.0.1', '2130706433'];
const peer = ca.issue('common.test', { dns });
const context = new SslContext({ ca: root.pem, hostCheck: 'node' });
const MISMATCH = 'ERR_TLS_CERT_ALTNAME_INVALID';
const outcome = (...args) => dial(...args).then(reply, (error) => error.code);

test.each([
  ['my_bucket.storage.test', 'hello'],
  ['DB.sql.test', 'hello'],
  ['db.sql.test.', 'hello'],
  ['abc.part.test', 'hello'],
  ['a.b.storage.test', MISMATCH],
  ['storage.test', MISMATCH],
  ['common.test', MISMATCH],
])("hostCheck: 'node' agrees with Node about %s", async (servername, expected) => {
  const { port } = await serveStock(peer.identity);
  expect([
    await reply(dialStock(port, { servername, ca: root.pem })),
    await outcome(port, context, { servername }),
    await reply(dialStock(port, { servername, ...context.tlsOptions })),
  ]).toEqual([expected, expected, expected]);
});

test("unset, the check stays OpenSSL's", async () => {
  const { port } = await serveStock(peer.identity);
  const servername = 'my_bucket.storage.test';
  for (const hostCheck of [undefined, null, 'openssl']) {
    const own = new SslContext({ ca: root.pem, hostCheck });
    expect(await outcome(port, own, { servername })).toBe('HOSTNAME_MISMATCH');
  }
  expect(thrownBy(() => new SslContext({ hostCheck: 'Node' })).code).toBe('ERR_INVALID_ARG_VALUE');
});

test.each(['127.1', '2130706433', '0x7f.0.0.1', '１２７.1'])('%s is no DNS name', async (name) => {
  const { port } = await serveStock(peer.identity);
  expect(await outcome(port, context, { servername: name })).toBe(MISMATCH);
});

test('the running tls.checkServerIdentity decides, unless the connection has its own', async () => {
  const { port } = await serveStock(peer.identity);
  const wrong = { servername: 'wrong.test' };
  expect(await outcome(port, context, { ...wrong, checkServerIdentity() {} })).toBe('hello');
  expect(await outcome(port, context, { ...wrong, checkHost: false })).toBe('hello');
  const spy = vi.spyOn(tls, 'checkServerIdentity').mockReturnValue(undefined);
  onTestFinished(() => spy.mockRestore());
  expect(await outcome(port, context, wrong)).toBe('hello');
  expect(spy.mock.calls).toMatchObject([['wrong.test', { subject: { CN: 'common.test' } }]]);
});

test('a session for one name does not pass for another', async () => {
  const { port } = await serveStock(peer.identity);
  const session = await sessionOf(await dial(port, context, { servername: 'db.sql.test' }));
  expect(await outcome(port, context, { servername: 'wrong.test', session })).toBe(MISMATCH);
});

test('an Agent checks as its context says', async () => {
  const port = await listen(https.createServer(peer.identity, (_, response) => response.end()));
  const agent = new Agent({ context });
  expect((await get(port, { agent, servername: 'a_b.storage.test' })).status).toBe(200);
  await expect(get(port, { agent })).rejects.toMatchObject({ code: MISMATCH });
});

import { once } from 'node:events';
import net from 'node:net';
import { SslContext, verifyUpgrade } from 'openssl-verify';
import { expect, onTestFinished, test, vi } from 'vitest';
import { newPki } from '../../pki/index.js';
import { captureWarnings } from '../support/system.js';
import {
  closeAfterTest,
  closed,
  dialStock,
  HOST,
  listen,
  reply,
  serveStock,
} from '../support/tls.js';

const { root, server } = newPki();
const context = new SslContext({ ca: root.pem });
const marked = (port, host) =>
  closeAfterTest(verifyUpgrade(net.connect(port, HOST), { context, host }));
const echo = () => listen(net.createServer((socket) => socket.on('error', () => {}).pipe(socket)));

test('a marked socket that closes without an upgrade is reported, once for each host', async () => {
  const port = await echo();
  const warnings = captureWarnings();
  for (const host of ['a.test', 'a.test', 'b.test']) {
    await closed(marked(port, host).end('login').resume());
  }
  expect(warnings).toMatchObject(
    ['a.test', 'b.test'].map((host) => ({
      code: 'OPENSSL_VERIFY_NEVER_UPGRADED',
      message: expect.stringContaining(host),
    })),
  );
});

test('one that stays open is reported once it is in use', async () => {
  const port = await echo();
  const warnings = captureWarnings();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const socket = marked(port, 'pooled.test');
  await once(socket, 'connect');
  vi.advanceTimersByTime(10_000);
  expect(warnings).toEqual([]);
  socket.write('login');
  vi.advanceTimersByTime(10_000);
  expect(warnings).toMatchObject([{ code: 'OPENSSL_VERIFY_NEVER_UPGRADED' }]);
  expect(vi.getTimerCount()).toBe(0);
});

test('one that is upgraded, or never connects, is not', async () => {
  const { port, server: peer } = await serveStock(server.identity);
  const warnings = captureWarnings();
  const socket = verifyUpgrade(marked(port, 'first.test'), { context, host: 'localhost' });
  expect(await reply(dialStock(port, { socket }))).toBe('hello');
  await closed(socket.destroy());
  peer.close();
  await closed(marked(port, 'down.test'));
  expect(warnings).toEqual([]);
});

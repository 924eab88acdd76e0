import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { repository } from '../revocation/repository.js';
import { start } from '../support/peers.js';
import { directory, projectRoot } from '../support/system.js';
import { closed, dialStock, get, HOST, rejection } from '../support/tls.js';

const GATEWAY = path.join(projectRoot, 'examples/gateway.js');
const PATIENCE = { timeout: 30_000 };

test('the gateway renews, closes a revoked client and counts its verdicts, in under 40 lines', async () => {
  expect(readFileSync(GATEWAY, 'utf8').split('\n').length).toBeLessThan(40);
  const root = newRoot();
  const { files, url } = await repository({ crl: root.crl().der });
  const [alice, bob] = ['alice', 'bob'].map((name) => root.issue(name, { crlUris: [url('crl')] }));
  const server = root.issueServer();
  const at = directory({ 'ca.pem': root.pem, 'server.key': server.key, 'server.pem': server.pem });
  const env = { ...process.env, REFRESH_MS: '300', FORCE_COLOR: '0' };
  const program = start(process.execPath, [GATEWAY, '0', '0'], { cwd: at(), env });
  const [, port, metricsPort] = await program.until(/port: (\d+).*\n.*port: (\d+)/);
  const as = ({ identity }) => ({ ...identity, ca: root.pem, agent: false });

  const [good, bad] = [alice, bob].map((client) => dialStock(port, as(client)).resume());
  await Promise.all([good, bad].map((socket) => once(socket, 'session')));
  expect((await get(port, as(bob))).body).toBe('hello, CN=bob\n');

  files.crl = root.crl([bob], { number: 2 }).der;
  await closed(bad);
  await rejection(get(port, as(bob)));
  const metrics = await (await fetch(`http://${HOST}:${metricsPort}/`)).text();
  expect(metrics).toMatch(/^tls_verdicts{code="OK"} 3\ntls_verdicts{code="CERT_REVOKED"} 2$/m);

  writeFileSync(at('server.pem'), root.issueServer('renewed', { keys: server.keys }).pem);
  await vi.waitFor(async () => {
    const socket = dialStock(port, as(alice));
    await once(socket, 'secureConnect');
    expect(socket.getPeerCertificate().subject.CN).toBe('renewed');
  }, PATIENCE);
  expect(good.destroyed).toBe(false);
});

import { checkRevocation, fetchCrls, reportOnly, SslContext } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { newRoot } from '../../pki/index.js';
import { LOOPBACK, repository } from '../revocation/repository.js';
import { dial, dialStock, serve, serveStock, sessionOf } from '../support/tls.js';
import { closing, ENTRY_POINTS, server } from './support.js';

const PATIENCE = { timeout: 30_000 };

async function authority() {
  const root = newRoot();
  const { files, hits, url } = await repository({ crl: root.crl().der });
  const [bad, good] = ['bad', 'good'].map((name) =>
    root.issueServer(name, { crlUris: [url('crl')] }),
  );
  const context = new SslContext({
    ...server.identity,
    ca: root.pem,
    clientCertificate: 'required',
    reverify: true,
  });
  const revoke = () => (files.crl = root.crl([bad], { number: 2 }).der);
  return { files, hits, bad, good, context, revoke };
}

const options = { ...LOOPBACK, maxAge: 200, onError: () => {} };

describe.each([
  ['checkRevocation in policies', (context) => context.use(checkRevocation(options))],
  [
    'checkRevocation in the slot',
    (context) => context.setCertVerifyCallback(checkRevocation(options)),
  ],
  ['fetchCrls in the slot', (context) => context.setCertVerifyCallback(fetchCrls(options))],
])('%s', (_, install) => {
  test('learns of a revocation with no handshake to prompt it, after an outage too', async () => {
    const { files, hits, bad, good, context, revoke } = await authority();
    install(context);
    const sockets = [
      await ENTRY_POINTS.connect(context, bad),
      await ENTRY_POINTS.attach(context, good),
    ];
    delete files.crl;
    const before = hits.length;
    await vi.waitFor(() => expect(hits.length).toBeGreaterThan(before), PATIENCE);
    expect(await context.reverify()).toBe(0);
    revoke();
    expect([await closing(sockets[0]), await context.reverify()]).toEqual(['CERT_REVOKED', 0]);
  });

  test('closes a resumed connection that is the only one left', async () => {
    const { bad, context, revoke } = await authority();
    install(context);
    const { port } = await serveStock(bad.identity);
    // In its slot, fetchCrls ends every session when the clock passes a multiple of maxAge.
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now());
    const first = (await dial(port, context)).resume();
    const session = await sessionOf(first);
    first.destroy();
    const socket = await dial(port, context, { session });
    clock.mockRestore();
    expect(socket.isSessionReused()).toBe(true);
    revoke();
    expect(await closing(socket)).toBe('CERT_REVOKED');
  });
});

test('under reportOnly, a revocation is counted and closes nobody', async () => {
  const { bad, context, revoke } = await authority();
  const { port, next } = await serve({
    context: context.use(reportOnly(checkRevocation(options))),
  });
  dialStock(port, { ...bad.identity, rejectUnauthorized: false });
  const { socket } = await next();
  revoke();
  await vi.waitFor(() => expect(context.status().reported).toEqual({ CERT_REVOKED: 1 }), PATIENCE);
  expect([socket.destroyed, context.status().sources]).toMatchObject([
    false,
    [{ kind: 'crl', lastError: null }],
  ]);
});

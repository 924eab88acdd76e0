// Revocation policies in handshakes, and on connections that stay open.
import { once } from 'node:events';
import { checkRevocation, fetchCrls, fetchOcsp, SslContext } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { judge, meet } from '../support/roles.js';
import { inMemory, url } from './in-memory.js';

const root = newRoot();
const peer = root.issueServer('localhost', { crlUris: [url('crl')], ocspUris: [url('ocsp')] });
const GOOD = { crl: root.crl(), ocsp: root.ocsp(peer) };
const REVOKED = {
  crl: root.crl([peer], { number: 2 }),
  ocsp: root.ocsp(peer, { status: 'revoked', thisUpdate: days(-0.5) }),
};
const contextWith = (options) =>
  new SslContext({
    ...root.issueServer().identity,
    ca: root.pem,
    clientCertificate: 'required',
    ...options,
  });

describe.each(['client', 'server'])('a %s', (role) => {
  test.each([checkRevocation, fetchCrls, fetchOcsp])(
    'waits for a first download in policies (%#)',
    async (make) => {
      const visit = (files) =>
        meet({ role }, contextWith({ policies: [make(inMemory(files).options)] }), peer.identity);
      expect((await visit(GOOD)).socket.authorized).toBe(true);
      expect((await visit(REVOKED)).error).toMatchObject({ code: 'CERT_REVOKED', depth: 0 });
    },
  );

  test.each([
    ['CRLs', (options) => contextWith({ policies: [checkRevocation(options)], reverify: true })],
    [
      'OCSP',
      (options) =>
        contextWith({
          policies: [checkRevocation({ ...options, prefer: 'ocsp' })],
          reverify: true,
        }),
    ],
    [
      'fetchCrls in its slot',
      async (options) => {
        const policy = fetchCrls(options);
        await policy.preload(peer.pem);
        return judge(root, null, { reverify: true }).setCertVerifyCallback(policy);
      },
    ],
  ])('keeps %s fresh for an open connection, which a revocation closes', async (_, make) => {
    const { files, options } = inMemory({ ...GOOD });
    const context = await make({ ...options, maxAge: 20 });
    const { socket } = await meet({ role }, context, peer.identity);
    const failed = once(socket, 'error');
    Object.assign(files, REVOKED);
    expect((await failed)[0].code).toBe('CERT_REVOKED');
  });

  test('stays open through an outage that outlasts the CRL, and shows it in its status', async () => {
    const { files, options } = inMemory({ crl: GOOD.crl });
    const policy = checkRevocation(options);
    const context = contextWith({ policies: [policy], reverify: true });
    await meet({ role }, context, peer.identity);
    delete files.crl;
    vi.spyOn(Date, 'now').mockReturnValue(days(8).getTime());
    expect((await meet({ role }, context, peer.identity)).error.code).toBe('CRL_HAS_EXPIRED');
    expect(await context.reverify()).toBe(0);
    expect(context.status().sources[0]).toMatchObject({
      lastSuccess: expect.any(String),
      nextUpdate: expect.any(String),
      lastError: { code: 'ERR_FETCH_STATUS' },
    });
  });
});

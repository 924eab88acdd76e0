// A resumed session runs no verification, so what a policy learns must end it.
import { composeCertVerify, fetchCrls, fetchOcsp, searchPaths } from 'openssl-verify';
import { describe, expect, test, vi } from 'vitest';
import { days, newRoot } from '../../pki/index.js';
import { judge } from '../support/roles.js';
import { captureWarnings } from '../support/system.js';
import { dial, dialStock, serve, serveStock, sessionOf, VERSIONS } from '../support/tls.js';
import { HOUR, inMemory, url, verifier } from './in-memory.js';

const root = newRoot();
const peer = root.issueServer('localhost', { crlUris: [url('crl')], ocspUris: [url('ocsp')] });

/** Each gives a function that connects with the latest session, and says what came of it. */
const RETURNING_PEER = {
  async server(context, maxVersion) {
    const { port, next } = await serve({ context });
    const options = { ...peer.identity, maxVersion, rejectUnauthorized: false };
    let session;
    return async () => {
      const offered = sessionOf(dialStock(port, { ...options, session }).resume());
      const { error, socket } = await next();
      if (error) return error.code;
      if (socket.isSessionReused()) return 'resumed';
      session = await offered;
      return 'verified';
    };
  },

  async client(context, maxVersion) {
    const { port } = await serveStock({ ...peer.identity, maxVersion });
    let session;
    return async () => {
      const socket = await dial(port, context, { session }).catch((error) => error);
      if (socket instanceof Error) return socket.code;
      if (socket.isSessionReused()) return 'resumed';
      session = maxVersion === 'TLSv1.2' ? socket.getSession() : await sessionOf(socket.resume());
      return 'verified';
    };
  },
};

/** Stops `Date.now` at the start of an hour, and gives a function that moves it. */
function stoppedClock() {
  let now = Math.ceil(Date.now() / HOUR) * HOUR;
  vi.spyOn(Date, 'now').mockImplementation(() => now);
  return (milliseconds) => (now += milliseconds);
}

describe.each(VERSIONS)('on %s', (version) => {
  describe.each(['server', 'client'])('a %s', (role) => {
    test('resumes a session only until a CRL changes', async () => {
      stoppedClock();
      const { files, options } = inMemory({ crl: root.crl() });
      const crls = fetchCrls(options);
      await crls.preload(peer.pem);
      const context = judge(root).setCertVerifyCallback(composeCertVerify(searchPaths(), crls));
      const visit = await RETURNING_PEER[role](context, version);
      expect([await visit(), await visit()]).toEqual(['verified', 'resumed']);
      await crls.preload(peer.pem);
      expect(await visit()).toBe('resumed');
      files.crl = root.crl([peer], { number: 2 });
      await crls.preload(peer.pem);
      expect(await visit()).toBe('CERT_REVOKED');
    });

    test("heeds the revision of the user's own callback, and resumes nothing if it throws", async () => {
      const warnings = captureWarnings();
      let get = () => 'first';
      const callback = (ctx) => ctx.verifyCert();
      Object.defineProperty(callback, 'revision', { get: () => get() });
      const visit = await RETURNING_PEER[role](
        judge(root).setCertVerifyCallback(callback),
        version,
      );
      expect([await visit(), await visit()]).toEqual(['verified', 'resumed']);
      get = () => 'second';
      expect([await visit(), await visit()]).toEqual(['verified', 'resumed']);
      get = () => new URL('');
      expect([await visit(), await visit()]).toEqual(['verified', 'verified']);
      expect(warnings[0].code).toBe('OPENSSL_VERIFY_CALLBACK_FAILED');
    });
  });

  test.each([fetchCrls, fetchOcsp])('a client that only resumes asks again (%#)', async (make) => {
    const advance = stoppedClock();
    const ocsp = root.ocsp(peer, { nextUpdate: new Date(Date.now() + HOUR / 2) });
    const { files, options } = inMemory({ crl: root.crl(), ocsp });
    const policy = make(options);
    await verifier(root, policy).waiting(peer);
    const visit = await RETURNING_PEER.client(judge(root).setCertVerifyCallback(policy), version);
    expect([await visit(), await visit()]).toEqual(['verified', 'resumed']);
    files.crl = root.crl([peer], { number: 2 });
    files.ocsp = root.ocsp(peer, { status: 'revoked', thisUpdate: days(-0.5) });
    advance(HOUR + 1);
    expect(await visit()).toBe('CERT_REVOKED');
  });

  test('a session that soft failure let in ends when the responder says revoked', async () => {
    stoppedClock();
    const { files, options } = inMemory();
    const policy = fetchOcsp({ ...options, failure: 'soft' });
    const visit = await RETURNING_PEER.client(judge(root).setCertVerifyCallback(policy), version);
    expect([await visit(), await visit()]).toEqual(['verified', 'resumed']);
    files.ocsp = root.ocsp(peer, { status: 'revoked' });
    await verifier(root, policy).waiting(peer);
    expect(await visit()).toBe('CERT_REVOKED');
  });
});

// A session ends with the first certificate of its chain. These tests wait for the real clock.
import { setTimeout } from 'node:timers/promises';
import { constants, SslContext, waive } from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { CASES } from '../support/roles.js';
import { dial, dialStock, REQUIRE, serve, serveStock, sessionOf } from '../support/tls.js';

const { root, ca, server } = newPki();
const judging = () => new SslContext({ ...server.identity, ca: root.pem }).setVerify(REQUIRE);

/** Gives a function that visits with the latest session: "full", "resumed", or our error's code. */
async function visitor({ role, version: maxVersion }, context, { identity }) {
  const peer = { ...identity, maxVersion, rejectUnauthorized: false };
  const { port, next } = await (role === 'server' ? serve({ context }) : serveStock(peer));
  let session;
  async function meet() {
    const socket =
      role === 'server'
        ? dialStock(port, { ...peer, session })
        : await dial(port, context, { session });
    const ticket = sessionOf(socket.resume());
    const { error, socket: far } = await next();
    if (error) throw error;
    const isResumed = far.isSessionReused();
    const hasSession = role === 'client' && maxVersion === 'TLSv1.2';
    if (!isResumed) session = hasSession ? socket.getSession() : await ticket;
    return isResumed ? 'resumed' : 'full';
  }
  return () => meet().catch((error) => error.code);
}

test('no session outlives a leaf or an intermediate, used often or not at all', async () => {
  const notAfter = new Date((Math.ceil(Date.now() / 1000) + 6) * 1000);
  const peers = [
    ca.issueServer('localhost', { notAfter }),
    root.issueCa('Brief', { notAfter }).issueServer(),
  ];
  const follow = async (each, peer) => {
    const [eager, idle] = await Promise.all([0, 1].map(() => visitor(each, judging(), peer)));
    const early = [await idle(), await eager(), await eager()];
    while (Date.now() < notAfter) await Promise.all([eager(), setTimeout(700)]);
    // OpenSSL 3.6 counts the last second as valid.
    await setTimeout(notAfter - Date.now() + 1100);
    return [...early, await eager(), await idle()];
  };
  const seen = await Promise.all(CASES.flatMap((each) => peers.map((peer) => follow(each, peer))));
  const expected = ['full', 'full', 'resumed', 'CERT_HAS_EXPIRED', 'CERT_HAS_EXPIRED'];
  expect(seen).toEqual(seen.map(() => expected));
});

test.each(CASES)('a $role on $version resumes what the user accepted expired', async (each) => {
  const expired = ca.issueServer('localhost', { notAfter: days(-1) });
  const [waiving, timeless, earlier] = [judging(), judging(), judging()];
  waiving.setVerify(REQUIRE, waive(constants.X509_V_ERR_CERT_HAS_EXPIRED));
  timeless.param.setFlags(constants.X509_V_FLAG_NO_CHECK_TIME);
  earlier.param.setTime(days(-2));
  for (const context of [waiving, timeless, earlier]) {
    const visit = await visitor(each, context, expired);
    expect([await visit(), await visit()]).toEqual(['full', 'resumed']);
  }
});

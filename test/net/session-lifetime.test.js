// A session ends with the first thing that cleared it. These tests wait for the real clock.
import { setTimeout } from 'node:timers/promises';
import { checkOcspStaple, constants, SslContext, waive } from 'openssl-verify';
import { expect, test } from 'vitest';
import { days, newPki } from '../../pki/index.js';
import { CASES } from '../support/roles.js';
import {
  dial,
  dialStock,
  REQUIRE,
  serve,
  serveStock,
  sessionOf,
  VERSIONS,
} from '../support/tls.js';

const { root, ca, server } = newPki();
const judging = () => new SslContext({ ...server.identity, ca: root.pem }).setVerify(REQUIRE);

/** Gives a function that visits with the latest session: "full", "resumed", or our error's code. */
async function visitor({ role, version: maxVersion }, context, { identity, staple }) {
  const peer = { ...identity, maxVersion, rejectUnauthorized: false };
  const listening = await (role === 'server' ? serve({ context }) : serveStock(peer));
  const { port, next } = listening;
  if (staple) listening.server.on('OCSPRequest', (_cert, _issuer, reply) => reply(null, staple()));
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

test("a client's session ends with its CRL or its staple, and at sessionTimeout", async () => {
  const nextUpdate = new Date((Math.ceil(Date.now() / 1000) + 4) * 1000);
  const brief = ca.ocsp(server, { nextUpdate });
  const staple = () => (Date.now() < nextUpdate ? brief : ca.ocsp(server));
  const peer = { identity: server.identity, staple };
  const follow = async (version, options) => {
    const context = new SslContext({ ca: root.pem, ...options });
    const visit = await visitor({ role: 'client', version }, context, peer);
    const early = [await visit(), await visit()];
    await setTimeout(nextUpdate - Date.now() + 1100);
    return [...early, await visit()].join();
  };
  const all = [
    {},
    { sessionTimeout: 3 },
    { policies: [checkOcspStaple()] },
    { crl: [root.crl().pem, ca.crl([], { nextUpdate }).pem] },
  ];
  const seen = VERSIONS.map((version) => Promise.all(all.map((each) => follow(version, each))));
  const ends = ['resumed', 'full', 'full', 'CRL_HAS_EXPIRED'].map((end) => `full,resumed,${end}`);
  expect(await Promise.all(seen)).toEqual([ends, ends]);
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

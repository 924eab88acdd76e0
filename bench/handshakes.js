// The other ways to connect, and bulk transfer, with chains of three P-256 certificates.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import tls from 'node:tls';
import { attach, connect, constants, SslContext, X509Store } from 'openssl-verify';
import { newPki } from '../pki/index.js';
import { handshakes, passOn, secure, start, stock } from './loopback.js';
import { compare, inFlight } from './measure.js';

const { SSL_VERIFY_PEER: PEER } = constants;
const { root, server } = newPki();
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

const shared = tls.createSecureContext({ ca: root.pem });
const context = trusting().setVerify(PEER, passOn);
const reading = trusting().setVerify(PEER, (ok, ctx) => ok && ctx.currentCert.subject !== '');
const plain = await start(tls.createServer(server.identity));
const theirs = handshakes(() => stock(plain, shared));

await compare('Stock against itself', { ours: theirs, theirs });
await compare('Bare secureContext, callback', {
  ours: handshakes(() => stock(plain, context.secureContext)),
  theirs,
  target: 0.95,
});
await compare('Bare secureContext, callback reading subjects', {
  ours: handshakes(() => stock(plain, reading.secureContext)),
  theirs,
  target: 0.95,
});

await compare('tlsOptions, callback', {
  ours: handshakes(() => secure(tls.connect({ ...plain, ...context.tlsOptions }))),
  theirs,
  target: 1,
});

const MEBIBYTE = Buffer.alloc(2 ** 20);
// A prime. V8 collects after each 64 MiB, which in step with the turns would always hit one side.
const MEBIBYTES = 11;
async function pour(socket) {
  for (let count = 0; count < MEBIBYTES; count++)
    if (!socket.write(MEBIBYTE)) await once(socket, 'drain');
  socket.end();
}
const transfer = (open) => async () => {
  let bytes = 0;
  const socket = (await open()).on('data', (data) => (bytes += data.length));
  await once(socket, 'close');
  assert.equal(bytes, MEBIBYTES * MEBIBYTE.length);
  return MEBIBYTES;
};
const ourSource = await start(
  attach(tls.createServer(), { context: trusting(server.identity) }),
  pour,
);
const stockSource = await start(tls.createServer(server.identity), pour);
const stockTransfer = transfer(() => stock(stockSource, shared));
const bulk = { theirs: stockTransfer, turns: 12, length: 2.5 };
await compare('Bulk transfer, MiB, stock against itself', { ...bulk, ours: stockTransfer });
await compare('Bulk transfer, MiB', {
  ...bulk,
  ours: transfer(() => connect({ ...ourSource, context })),
  target: 0.98,
});

const store = new X509Store().addCerts(tls.rootCertificates);
await compare('A new context on a shared store', {
  ours: () => inFlight(40, 1, () => new SslContext({ store })),
  theirs: () => inFlight(2, 1, () => tls.createSecureContext({ ca: [...tls.rootCertificates] })),
  target: 15,
  length: 0.5,
});

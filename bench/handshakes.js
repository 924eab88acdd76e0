// Both ends run in this process, on loopback, with TLS 1.3 and chains of three P-256 certificates.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import tls from 'node:tls';
import { attach, connect, constants, SslContext, X509Store } from 'openssl-verify';
import { newPki } from '../pki/index.js';
import { compare, inFlight } from './measure.js';

const { SSL_VERIFY_PEER: PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT: REQUIRED } = constants;
const { root, ca, server, client } = newPki();
const passOn = (ok) => ok;
const trusting = (options) => new SslContext({ ca: root.pem, ...options });

async function start(host, onSocket = (socket) => socket.end()) {
  host.on('secureConnection', (socket) => onSocket(socket.resume()));
  await once(host.listen(0, '127.0.0.1').unref(), 'listening');
  return { host: '127.0.0.1', servername: 'localhost', port: host.address().port };
}

async function secure(socket) {
  await once(socket, 'secureConnect');
  return socket;
}

const stock = (target, secureContext) => secure(tls.connect({ ...target, secureContext }));

const handshakes = (open) => () =>
  inFlight(8, 4, async (index) => {
    const socket = await open(index);
    assert(socket.authorized && !socket.isSessionReused());
    await once(socket.resume(), 'close');
  });

const shared = tls.createSecureContext({ ca: root.pem });
const context = trusting().setVerify(PEER, passOn);
const reading = trusting().setVerify(PEER, (ok, ctx) => ok && ctx.currentCert.subject !== '');
const plain = await start(tls.createServer(server.identity));
const theirs = handshakes(() => stock(plain, shared));

await compare('Stock against itself', { ours: theirs, theirs });
await compare('Bare secureContext, callback', {
  ours: handshakes(() => stock(plain, context.secureContext)),
  theirs,
  target: 0.98,
});
await compare('Bare secureContext, callback reading subjects', {
  ours: handshakes(() => stock(plain, reading.secureContext)),
  theirs,
  target: 0.95,
});

// More servers than the cache of certificate objects holds, in turn.
const many = await Promise.all(
  Array.from({ length: 700 }, () => start(tls.createServer(ca.issueServer().identity))),
);
let turn = 0;
const nextServer = () => many[turn++ % many.length];
await compare('The same, a new server certificate each time', {
  ours: handshakes(() => stock(nextServer(), reading.secureContext)),
  theirs: handshakes(() => stock(nextServer(), shared)),
});
await compare('connect, callback', {
  ours: handshakes(() => connect({ ...plain, context })),
  theirs,
  target: 1.05,
});
await compare('tlsOptions, callback', {
  ours: handshakes(() => secure(tls.connect({ ...plain, ...context.tlsOptions }))),
  theirs,
  target: 1,
});

const alice = tls.createSecureContext({ ca: root.pem, ...client.identity });
const admit = (socket) => (assert(socket.authorized), socket.end());
const mutual = trusting(server.identity).setVerify(PEER | REQUIRED, passOn);
const attached = await start(attach(tls.createServer(), { context: mutual }), admit);
const demanding = { ...server.identity, ca: root.pem, requestCert: true };
const unattached = await start(tls.createServer(demanding), admit);
await compare('Mutual TLS through attach, callback', {
  ours: handshakes(() => stock(attached, alice)),
  theirs: handshakes(() => stock(unattached, alice)),
  target: 0.98,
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
await compare('Bulk transfer, MiB', {
  ours: transfer(() => connect({ ...ourSource, context })),
  theirs: transfer(() => stock(stockSource, shared)),
  turns: 32,
  target: 0.98,
});

const store = new X509Store().addCerts(tls.rootCertificates);
await compare('A new context on a shared store', {
  ours: () => inFlight(40, 1, () => new SslContext({ store })),
  theirs: () => inFlight(2, 1, () => tls.createSecureContext({ ca: [...tls.rootCertificates] })),
  target: 15,
  turns: 2,
});

// Run by teardown.test.js in a process of its own, since a failure is a crash.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { accept, attach, connect, constants, SslContext } from 'openssl-verify';
import { newPki } from '../../pki/index.js';

const { root, server, client } = newPki();
const maxVersion = process.argv[2];
const ignore = () => {};

const stockServer = (raw) =>
  new tls.TLSSocket(raw, { isServer: true, ...server.identity, maxVersion }).on('error', ignore);
const stockClient = (socket) =>
  tls
    .connect({ socket, ...client.identity, maxVersion, rejectUnauthorized: false })
    .on('error', ignore);

function contextWith(identity, visit) {
  const context = new SslContext({ ca: root.pem, ...identity });
  return context.setVerify(constants.SSL_VERIFY_PEER, (ok) => (visit(), ok));
}

/** Each runs one end on `raw`, and calls `at` with the moment and the socket. */
const ENTRIES = {
  'bare client'(raw, at) {
    const { secureContext } = contextWith({}, () => at('in the verify callback', socket));
    const socket = tls.connect({ socket: raw, servername: 'localhost', secureContext });
    socket.on('secureConnect', () => at('once secure', socket));
  },
  // Node runs the microtask in its own next callback, which is still inside the handshake.
  'bare client with a status callback'(raw, at) {
    const context = contextWith({}, () => queueMicrotask(() => at('in a microtask', socket)));
    const { secureContext } = context.setStatusCallback(() => true);
    const socket = tls.connect({ socket: raw, servername: 'localhost', secureContext });
  },
  'bare client with a key log'(raw, at) {
    const visit = () => queueMicrotask(() => at('in a microtask', socket));
    const { secureContext } = contextWith({}, visit);
    const socket = tls.connect({ socket: raw, servername: 'localhost', secureContext });
    socket.on('keylog', ignore);
  },
  'bare server'(raw, at) {
    const visit = () => at('in the verify callback', socket);
    const { secureContext } = contextWith(server.identity, visit);
    const socket = new tls.TLSSocket(raw, { isServer: true, secureContext });
    socket.on('secure', () => at('once secure', socket));
  },
  async connect(raw, at) {
    const context = contextWith({}, ignore);
    at('once secure', await connect({ socket: raw, servername: 'localhost', context }));
  },
  accept(raw, at) {
    const authorize = (_ssl, socket) => (at('in authorize', socket), true);
    const options = { context: contextWith(server.identity, ignore), authorize };
    accept(raw, options).then((socket) => at('once secure', socket), ignore);
  },
  attach(raw, at) {
    const authorize = (_ssl, socket) => (at('in authorize', socket), true);
    const host = tls.createServer((socket) => at('once secure', socket));
    attach(host, { context: contextWith(server.identity, ignore), authorize });
    host.emit('connection', raw);
  },
};

const plain = net.createServer().listen(0, '127.0.0.1');
await once(plain, 'listening');

for (const [entry, moments, peer] of [
  ['bare client', ['in the verify callback', 'once secure'], stockServer],
  ['bare client with a status callback', ['in a microtask'], stockServer],
  ['bare client with a key log', ['in a microtask'], stockServer],
  ['bare server', ['in the verify callback', 'once secure'], stockClient],
  ['connect', ['once secure'], stockServer],
  ['accept', ['in authorize', 'once secure'], stockClient],
  ['attach', ['in authorize', 'once secure'], stockClient],
]) {
  for (const moment of moments) {
    const raw = net.connect(plain.address().port, '127.0.0.1');
    const [[far]] = await Promise.all([once(plain, 'connection'), once(raw, 'connect')]);
    peer(far);
    await new Promise((resolve) => {
      ENTRIES[entry](raw, (now, socket) => {
        if (now !== moment || socket.destroyed) return;
        raw.destroy();
        socket.on('close', resolve).destroy();
        globalThis.gc();
      });
    });
    console.log(`${entry}, ${moment}: closed`);
    far.destroy();
  }
}
plain.close();

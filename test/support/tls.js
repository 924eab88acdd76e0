// Servers and clients on loopback, each closed when its test ends.
import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import tls from 'node:tls';
import { attach, connect, constants, sslOf } from 'openssl-verify';
import { onTestFinished } from 'vitest';

export const VERSIONS = ['TLSv1.2', 'TLSv1.3'];
export const HOST = '127.0.0.1';
export const NONE = constants.SSL_VERIFY_NONE;
export const PEER = constants.SSL_VERIFY_PEER;
export const REQUIRE = PEER | constants.SSL_VERIFY_FAIL_IF_NO_PEER_CERT;

/** Starts any kind of server, and gives its port. */
export async function listen(server) {
  const streams = new Set();
  server.on('connection', (stream) => {
    streams.add(stream);
    stream.on('close', () => streams.delete(stream));
  });
  onTestFinished(() => {
    for (const stream of streams) stream.destroy();
    server.close();
  });
  await once(server.listen(0, HOST), 'listening');
  return server.address().port;
}

/** Values in the order they came; `next` waits for one. */
export function queue() {
  const values = [];
  const waiting = [];
  return {
    push: (value) => (waiting.length > 0 ? waiting.shift()(value) : values.push(value)),
    next: () => (values.length > 0 ? values.shift() : new Promise((give) => waiting.push(give))),
  };
}

/**
 * A TLS server that says "hello" to each client that it admits, attached if there are `options`.
 * `next()` gives what became of the next client: { socket, ssl } or { socket, error }.
 */
export async function serve(options, nodeOptions = {}) {
  const server = tls.createServer(nodeOptions);
  if (options) attach(server, options);
  const outcomes = queue();
  server.on('secureConnection', (socket) => {
    socket.on('error', () => {}).write('hello');
    outcomes.push({ socket, ssl: options && sslOf(socket) });
  });
  server.on('tlsClientError', (error, socket) => outcomes.push({ socket, error }));
  return { server, port: await listen(server), next: outcomes.next };
}

/** As `serve`, on plain `node:tls`. */
export const serveStock = (nodeOptions) => serve(undefined, nodeOptions);

export function closeAfterTest(socket) {
  onTestFinished(() => socket.destroy());
  return socket.on('error', () => {});
}

/** Our `connect`, to "localhost" on loopback. */
export async function dial(port, context, options = {}) {
  return closeAfterTest(
    await connect({ host: HOST, servername: 'localhost', port, context, ...options }),
  );
}

/** Node's `tls.connect`, to "localhost" on loopback. */
export function dialStock(port, options = {}) {
  return closeAfterTest(tls.connect({ host: HOST, servername: 'localhost', port, ...options }));
}

/** The first data on a socket as text, or else its error's code, or else "closed". */
export function reply(socket) {
  return new Promise((resolve) => {
    socket.once('data', (data) => resolve(data.toString()));
    socket.once('error', (error) => resolve(error.code));
    socket.once('close', () => resolve('closed'));
    if (socket.destroyed) resolve(socket.errored?.code ?? 'closed');
  });
}

export const closed = (socket) =>
  socket.closed || new Promise((done) => socket.once('close', done));

/** What a promise rejects with. */
export function rejection(promise) {
  return promise.then(
    () => Promise.reject(new Error('The promise was fulfilled')),
    (error) => error,
  );
}

/** An HTTPS request to "localhost" on loopback. */
export async function get(port, options = {}) {
  const request = https.get({ host: HOST, servername: 'localhost', port, ...options });
  const [response] = await once(request, 'response');
  const { socket, statusCode: status } = response;
  const resumed = socket.isSessionReused();
  return { status, socket, resumed, reused: request.reusedSocket, body: await text(response) };
}

/** A verify callback that notes [depth, error, preverifyOk] in its `calls`. */
export function recorder(decide = (preverifyOk) => preverifyOk) {
  const calls = [];
  const callback = (preverifyOk, ctx) => {
    calls.push([ctx.errorDepth, ctx.error, preverifyOk]);
    return decide(preverifyOk, ctx);
  };
  return Object.assign(callback, { calls });
}

export function deferred() {
  const settlers = {};
  const promise = new Promise((resolve, reject) => Object.assign(settlers, { resolve, reject }));
  return { promise, ...settlers };
}

/**
 * A TCP relay to `port`. `sent()` is all that the client put on the wire, `rewrite` changes what it
 * sends from now on, and `toClient` and `toServer` add bytes of the test's own.
 */
export async function wiretap(port) {
  const chunks = { up: [], down: [] };
  let client, far;
  let change = (data) => data;
  const relay = net.createServer((near) => {
    client = closeAfterTest(near.setNoDelay());
    far = closeAfterTest(net.connect(port, HOST).setNoDelay());
    near.on('data', (data) => {
      chunks.up.push(data);
      far.write(change(data));
    });
    near.on('end', () => far.end());
    far.on('data', (data) => chunks.down.push(data)).pipe(near);
  });
  return {
    port: await listen(relay),
    sent: () => Buffer.concat(chunks.up),
    received: () => Buffer.concat(chunks.down),
    toClient: (data) => client.write(data),
    toServer: (data) => far.write(data),
    backlog: () => client.writableLength,
    rewrite: (next) => (change = next),
  };
}

/** Lets everything that is ready on loopback happen, for a test that asserts that nothing does. */
export async function settle() {
  for (let turn = 0; turn < 20; turn++) await setTimeout(1);
}

/** Resolves to the first session that a client can resume. */
export const sessionOf = (socket) => new Promise((resolve) => socket.once('session', resolve));

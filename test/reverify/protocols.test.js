// Closing under the protocols that keep connections open, in a program that listens for no error.
import { expect, test } from 'vitest';
import { runScript } from '../support/system.js';

const program = (body) => `
  import { once } from 'node:events';
  import http2 from 'node:http2';
  import https from 'node:https';
  import tls from 'node:tls';
  import { setTimeout } from 'node:timers/promises';
  import { Agent, attach, connect, SslContext, X509Store } from 'openssl-verify';
  import { newPki } from './pki/index.js';
  import { requireLibrary } from './test/libraries/index.js';
  const { root, ca, server, client } = newPki();
  const context = new SslContext({ ...server.identity, ca: root.pem, clientCertificate: 'required', reverify: true });
  const stock = { ...client.identity, ca: root.pem };
  const listen = async (host) => (await once(host.listen(0, '127.0.0.1'), 'listening'), host.address().port);
  const ignore = () => {};
  const closed = (emitter) => new Promise((resolve) => emitter.on('close', resolve));
  async function closes(...signs) {
    context.store = new X509Store();
    console.log(await context.reverify());
    await Promise.all(signs);
    await setTimeout(20);
    process.exit();
  }
  ${body}`;

test.each(
  Object.entries({
    'a TLS server': `
      const port = await listen(attach(tls.createServer((socket) => socket.write('hello')), { context }));
      const socket = tls.connect(port, '127.0.0.1', stock).on('error', ignore);
      await once(socket, 'data');
      await closes(closed(socket));`,
    'a TLS client': `
      const port = await listen(tls.createServer(server.identity, (socket) => socket.on('error', ignore)));
      await closes(closed(await connect({ context, host: '127.0.0.1', port })));`,
    'an HTTPS client in the middle of a response': `
      const port = await listen(https.createServer(server.identity, (_, response) => response.write('a')));
      const [response] = await once(https.get({ host: '127.0.0.1', port, agent: new Agent({ context }) }), 'response');
      await closes(closed(response.resume()));`,
    'an HTTP/2 server': `
      const host = http2.createSecureServer().on('stream', (stream) => stream.respond());
      const session = http2.connect('https://127.0.0.1:' + await listen(attach(host, { context })), stock);
      await once(session.on('error', ignore).request().on('error', ignore), 'response');
      await closes(closed(session));`,
    'an HTTP/2 client': `
      const host = http2.createSecureServer(server.identity).on('stream', (stream) => stream.on('error', ignore).respond());
      const session = http2.connect('https://127.0.0.1:' + await listen(host), context.tlsOptions);
      await once(session.request(), 'response');
      await closes(closed(session));`,
    'a WebSocket server': `
      const { WebSocket, WebSocketServer } = requireLibrary('ws');
      const host = attach(https.createServer(), { context });
      new WebSocketServer({ server: host });
      const socket = new WebSocket('wss://127.0.0.1:' + await listen(host), stock);
      await once(socket, 'open');
      await closes(closed(socket));`,
    'a WebSocket client': `
      const { WebSocket, WebSocketServer } = requireLibrary('ws');
      const host = https.createServer(server.identity);
      new WebSocketServer({ server: host });
      const socket = new WebSocket('wss://127.0.0.1:' + await listen(host), context.tlsOptions);
      await once(socket, 'open');
      await closes(closed(socket));`,
    'a library that passes the error on': `
      const port = await listen(tls.createServer(server.identity, (socket) => socket.on('error', ignore)));
      const library = new (await import('node:events')).EventEmitter();
      const socket = await connect({ context, host: '127.0.0.1', port });
      await closes(closed(socket.on('error', (error) => library.emit('error', error))));`,
  }),
)('closes the connection of %s, and the process lives', async (_, body) => {
  expect(await runScript(program(body))).toMatchObject({ code: 0, output: '1\n' });
});

test('keeps no process alive', async () => {
  const body = `
    const host = attach(tls.createServer((socket) => socket.unref().write('hello')), { context });
    const socket = tls.connect(await listen(host), '127.0.0.1', stock);
    await once(socket, 'data');
    console.log(context.status().watchedConnections);
    socket.unref();
    host.unref();`;
  expect(await runScript(program(body))).toMatchObject({ code: 0, output: '1\n' });
});

test('closes a client that has resumed in another process', async () => {
  const body = `
    const options = { ...server.identity, ca: root.pem, clientCertificate: 'required', reverify: true, sessionIdContext: 'app' };
    const { spawn } = await import('node:child_process');
    const worker = async () => {
      const child = spawn(process.execPath, ['test/reverify/worker.js', JSON.stringify(options)], { stdio: [0, 1, 2, 'ipc'] });
      const [port] = await once(child, 'message');
      return { child, to: { host: '127.0.0.1', port, ...stock } };
    };
    const [first, second] = await Promise.all([worker(), worker()]);
    const [session] = await once(tls.connect(first.to).on('error', ignore).resume(), 'session');
    const socket = tls.connect({ ...second.to, session }).on('error', ignore);
    await once(socket, 'data');
    console.log(socket.isSessionReused());
    for (const key of [server.pem, ca.pem]) {
      second.child.send(key);
      console.log((await once(second.child, 'message'))[0]);
    }
    process.exit();`;
  expect(await runScript(program(body))).toMatchObject({ code: 0, output: 'true\n0\n1\n' });
});

// Mutual TLS on loopback, printing each step of verification for one good and one expired client.
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { attach, connect, formatStep, SslContext, sslOf, trace } from 'openssl-verify';
import { days, newPki } from '../pki/index.js';

const { root, ca, server: host, client: alice } = newPki();
const bob = ca.issue('bob', { notAfter: days(-1) });

const printAs = (side) => trace((step) => console.log(`  ${side} checks ${formatStep(step)}`));

const serverContext = new SslContext({
  ...host.identity,
  ca: root.pem,
  clientCertificate: 'required',
  policies: [printAs('server')],
});

const server = attach(tls.createServer(), { context: serverContext });
server.on('secureConnection', (socket) => {
  socket.end(`welcome, ${sslOf(socket).peerCertificate.subject}`);
});
server.on('tlsClientError', (error) => console.log(`  server refuses: ${error.message}`));
await once(server.listen(0, '127.0.0.1'), 'listening');

for (const [name, client] of Object.entries({ alice, bob })) {
  console.log(`${name} connects`);
  const context = new SslContext({
    ...client.identity,
    ca: root.pem,
    policies: [printAs('client')],
  });
  try {
    const socket = await connect({ context, host: '127.0.0.1', port: server.address().port });
    console.log(`  client reads: ${await text(socket)}`);
  } catch (error) {
    console.log(`  client gets: ${error.code}`);
  }
}
server.close();

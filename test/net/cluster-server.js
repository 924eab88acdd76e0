// Two workers with the same settings. Each tells a client its own number and the client's name.
import cluster from 'node:cluster';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import tls from 'node:tls';
import { attach, constants, SslContext, sslOf } from 'openssl-verify';

if (cluster.isPrimary) {
  const env = { TICKET_KEYS: randomBytes(48).toString('hex') };
  const [[{ port }]] = await Promise.all([1, 2].map(() => once(cluster.fork(env), 'listening')));
  console.log(`port ${port}`);
} else {
  const { KEY: key, CERT: cert, CA: ca, TICKET_KEYS } = process.env;
  const ticketKeys = Buffer.from(TICKET_KEYS, 'hex');
  const context = new SslContext({ key, cert, ca, ticketKeys, sessionIdContext: 'app' });
  context.setVerify(constants.SSL_VERIFY_PEER, (preverifyOk) => preverifyOk);
  const server = tls.createServer((socket) => {
    socket.on('error', () => {});
    socket.write(`${cluster.worker.id} ${sslOf(socket).peerCertificate.subject}`);
  });
  attach(server, { context }).listen(0, '127.0.0.1');
}

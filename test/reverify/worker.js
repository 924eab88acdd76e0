// One of several servers that share their ticket keys. It distrusts each key that it is sent.
import tls from 'node:tls';
import { attach, distrust, SslContext } from 'openssl-verify';

const context = new SslContext({ ...JSON.parse(process.argv[2]), ticketKeys: Buffer.alloc(48, 1) });
const server = tls.createServer((socket) => socket.on('error', () => {}).write('hello'));
attach(server, { context }).listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('message', async (key) => process.send(await context.use(distrust(key)).reverify()));
process.on('disconnect', () => process.exit());

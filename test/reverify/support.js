// Connections that stay open, in either role and through each entry point.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import {
  accept,
  Agent,
  connector,
  createConnection,
  SslContext,
  verifyUpgrade,
} from 'openssl-verify';
import { newPki } from '../../pki/index.js';
import {
  closeAfterTest,
  dial,
  dialStock,
  HOST,
  listen,
  serve,
  serveStock,
} from '../support/tls.js';

export const { root, ca, server } = newPki();

export const watching = (options) =>
  new SslContext({
    ...server.identity,
    ca: root.pem,
    clientCertificate: 'required',
    reverify: true,
    ...options,
  });

/** The code of the error that closes `socket`. */
export const closing = (socket) =>
  new Promise((resolve) => socket.on('error', (error) => resolve(error.code)));

const stranger = (peer) => ({ ...peer.identity, rejectUnauthorized: false });
const secure = async (socket) => (await once(closeAfterTest(socket), 'secureConnect'), socket);
const asClient = (open) => async (context, peer, options) => {
  const { port } = await serveStock({ ...peer.identity, ...options });
  return open({ host: HOST, port }, context);
};

/** Each gives our own end of a connection to `peer`. */
export const ENTRY_POINTS = {
  async attach(context, peer, options) {
    const { port, next } = await serve({ context });
    dialStock(port, { ...stranger(peer), ...options });
    return (await next()).socket;
  },
  async accept(context, peer, options) {
    const host = net.createServer();
    dialStock(await listen(host), { ...stranger(peer), ...options });
    const [stream] = await once(host, 'connection');
    return closeAfterTest(await accept(stream, { context }));
  },
  connect: asClient(({ port }, context) => dial(port, context)),
  createConnection: asClient((to, context) => secure(createConnection({ ...to, context }))),
  tlsOptions: asClient((to, context) => secure(tls.connect({ ...to, ...context.tlsOptions }))),
  verifyUpgrade: asClient((to, context) =>
    secure(tls.connect({ socket: verifyUpgrade(net.connect(to), { context, host: HOST }) })),
  ),
  Agent: asClient((to, context) => secure(new Agent({ context }).createConnection(to))),
  connector: asClient(
    ({ port }, context) =>
      new Promise((resolve, reject) => {
        const target = { hostname: HOST, port: String(port), protocol: 'https:' };
        connector({ context })(target, (error, socket) =>
          error ? reject(error) : resolve(closeAfterTest(socket)),
        );
      }),
  ),
};

export const inSeconds = (count) => new Date(Date.now() + count * 1000);

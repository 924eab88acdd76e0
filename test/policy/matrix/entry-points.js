// Every entry point. Each gives a socket once its peer's first data has reached the application.
import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { promisify } from 'node:util';
import * as lib from 'openssl-verify';
import { HOST } from '../../support/tls.js';

/** What every peer says after each handshake. It also frees an Agent's socket from HTTP. */
export const GREETING = 'HTTP/1.1 101 Hello\r\nConnection: upgrade\r\nUpgrade: raw\r\n\r\n';

export function greeted(socket) {
  return new Promise((resolve, reject) => {
    socket.once('data', () => resolve(socket)).on('error', reject);
    socket.once('close', () => reject(Object.assign(new Error('closed'), { code: 'closed' })));
    socket.setNoDelay();
  });
}

const to = (port, session) => ({ host: HOST, servername: 'localhost', port, session });

/** `open` takes the port, the options of an installation, and a session to offer. */
export const CLIENTS = [
  {
    name: 'connect',
    open: async (port, options, session) =>
      greeted(await lib.connect({ ...to(port, session), ...options })),
  },
  {
    name: 'createConnection',
    open: (port, options, session) =>
      greeted(lib.createConnection({ ...to(port, session), ...options })),
  },
  {
    name: 'Agent',
    async open(port, options, session) {
      const request = https.get({ ...to(port, session), agent: new lib.Agent(options) });
      return (await once(request, 'upgrade'))[1];
    },
  },
  {
    name: 'connector',
    async open(port, options, session) {
      const target = { protocol: 'https:', hostname: HOST, servername: 'localhost', port };
      return greeted(await promisify(lib.connector({ ...options, session }))(target));
    },
  },
  {
    name: 'tlsOptions',
    open: (port, { context, setup }, session) =>
      greeted(tls.connect({ ...to(port, session), ...context.tlsOptions, setup })),
  },
  {
    name: 'verifyUpgrade',
    open(port, options, session) {
      const socket = lib.verifyUpgrade(net.connect(port, HOST), { host: 'localhost', ...options });
      return greeted(tls.connect({ socket, session, rejectUnauthorized: false }));
    },
  },
].map((entry) => ({ ...entry, role: 'client', takes: ['setup'] }));

CLIENTS.push(
  {
    name: 'setDefaultContext',
    role: 'client',
    takes: [],
    /** Each call ends the sessions from before it, so it is made once for each context. */
    prepare: ({ context }) => lib.setDefaultContext(context),
    tidy: () => lib.setDefaultContext(null),
    open: (port, _, session) => greeted(tls.connect(to(port, session))),
  },
  {
    name: "a client's bare secureContext",
    role: 'client',
    takes: [],
    isBare: true,
    open: (port, { context: { secureContext } }, session) =>
      greeted(tls.connect({ ...to(port, session), secureContext })),
  },
);

/** `open` takes a client's stream, and the options of an installation. */
export const SERVERS = [
  {
    name: 'attach',
    takes: ['setup', 'selectContext'],
    open: (stream, options) =>
      new Promise((resolve, reject) => {
        const server = lib.attach(tls.createServer({ ca: [] }), options);
        server.on('secureConnection', (socket) => resolve(greeted(socket)));
        server.on('tlsClientError', reject).emit('connection', stream);
      }),
  },
  {
    name: 'accept',
    takes: ['setup', 'selectContext'],
    open: async (stream, options) => greeted(await lib.accept(stream, options)),
  },
  {
    name: "a server's bare secureContext",
    takes: [],
    isBare: true,
    open(stream, { context: { secureContext } }) {
      const socket = new tls.TLSSocket(stream, { isServer: true, secureContext });
      // A lone server socket of Node's keeps the errors of later handshakes to itself.
      return greeted(socket.on('_tlsError', (error) => socket.destroy(error)));
    },
  },
].map((entry) => ({ ...entry, role: 'server' }));

export const STANDALONE = ['verify', 'verifyAsync'].map((name) => ({ name, role: 'none' }));

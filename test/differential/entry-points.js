// Stock Node and each of our entry points behind one interface, so that a case is written once.
//
// A case gives `options` in Node's terms, and each entry point puts them where its user would:
// those of a secure context on the SslContext, the rest on the connection or the server. What a
// case gives as `direct` goes on the connection or the server, whatever it is.
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { promisify } from 'node:util';
import * as ours from 'openssl-verify';
import { root } from './certificates.js';

const { SSL_VERIFY_NONE, SSL_VERIFY_PEER, SSL_VERIFY_FAIL_IF_NO_PEER_CERT } = ours.constants;

const TRUST_OPTIONS = ['ca', 'crl', 'allowPartialTrustChain'];
const CONTEXT_OPTIONS = [
  ...TRUST_OPTIONS,
  ...['key', 'cert', 'pfx', 'passphrase', 'certificateCompression'],
  ...['clientCertEngine', 'privateKeyEngine', 'privateKeyIdentifier'],
  ...['minVersion', 'maxVersion', 'secureProtocol', 'secureOptions'],
  ...['ciphers', 'honorCipherOrder', 'sigalgs', 'ecdhCurve', 'dhparam'],
  ...['sessionIdContext', 'sessionTimeout', 'ticketKeys'],
];

function split(options, names) {
  const entries = Object.entries(options);
  return [true, false].map((isNamed) =>
    Object.fromEntries(entries.filter(([name]) => names.includes(name) === isNamed)),
  );
}

/** Reading keys takes most of a trial's time, so what is made from equal options is shared. */
function memoized(make) {
  const made = new Map();
  return (...args) => {
    const key = JSON.stringify(args);
    if (!made.has(key)) made.set(key, make(...args));
    return made.get(key);
  };
}

function newContext(options, mode, waives) {
  const context = new ours.SslContext(options);
  return mode === null ? context : context.setVerify(mode, waives ? () => true : null);
}

const sharedContext = memoized(newContext);
const sharedSecureContext = memoized((options) => tls.createSecureContext(options));
const sharedServer = memoized((options) => tls.createServer(options));

/** `isFresh` among a case's options asks for a context that no other trial has. */
function withContext({ isFresh, ...options }, names, mode = null, waives = false) {
  const [own, rest] = split(options, names);
  return { context: (isFresh ? newContext : sharedContext)(own, mode, waives), ...rest };
}

function clientContext({ rejectUnauthorized, ...options }) {
  return withContext(
    options,
    CONTEXT_OPTIONS,
    rejectUnauthorized === false ? SSL_VERIFY_NONE : null,
  );
}

function serverContext({ requestCert, rejectUnauthorized, ...options }) {
  const waives = rejectUnauthorized === false;
  const mode = SSL_VERIFY_PEER | (waives ? 0 : SSL_VERIFY_FAIL_IF_NO_PEER_CERT);
  return withContext(options, CONTEXT_OPTIONS, requestCert ? mode : null, waives);
}

/** `tls.connect`, with the context that it would make. */
function connectStock(options) {
  const [own] = split(options, CONTEXT_OPTIONS);
  return tls.connect({ secureContext: sharedSecureContext(own), ...options });
}

/** The stock server that a client under test meets. Node has no option for a ready context. */
export function peerServer(options, module = tls) {
  const [own, rest] = split(options, CONTEXT_OPTIONS);
  const { _sharedCreds } = sharedServer(own);
  return Object.assign(module.createServer({ ...rest, ca: [] }), { _sharedCreds });
}

/** What a library is given, for `stock` or `tlsOptions`. */
export const optionsFor = (entry, options) =>
  ({ stock: options, register: byDefault(options) })[entry] ??
  clientContext(options).context.tlsOptions;

const client = (open) => (options) => {
  const shared = clientContext(options);
  return (direct) => open({ ...shared, ...direct });
};

/** Each takes `options`, and gives a function from `direct` to a socket or a promise of one. */
export const CLIENTS = {
  stock: (options) => (direct) => connectStock({ ...options, ...direct }),
  connect: client(ours.connect),
  createConnection: client((options) => ours.createConnection(options)),
  tlsOptions: client(({ context, ...rest }) => tls.connect({ ...context.tlsOptions, ...rest })),
  connector: client(({ host, port, socket, ...rest }) => {
    const target = { protocol: 'https:', hostname: host, port: `${port}`, httpSocket: socket };
    return promisify(ours.connector(rest))(target);
  }),
  Agent: client(({ host, port, path, socket, ...rest }) =>
    new ours.Agent(rest).createConnection({ host, port, socketPath: path, socket }),
  ),
};

const contexts = new WeakMap();
export const contextOf = (server) => contexts.get(server);

function attach(server, context) {
  contexts.set(server, context);
  return ours.attach(server, { context });
}

/** Each takes `options` and `direct`, and gives a server with the events of a `tls.Server`. */
export const SERVERS = {
  stock: (options, direct) => tls.createServer({ ...options, ...direct }),

  /** An existing server that leaves only its trust to the context. */
  attach(options, direct) {
    if (options.rejectUnauthorized === false) return SERVERS.attachWithContext(options, direct);
    const { context, ...rest } = withContext(options, TRUST_OPTIONS);
    return attach(tls.createServer({ ...rest, ...direct }), context);
  },

  /** The context holds all that it can: the identity, the protocol's settings and the mode. */
  attachWithContext(options, direct) {
    const { context, ...rest } = serverContext(options);
    return attach(tls.createServer({ ...rest, ...direct }), context);
  },

  accept(options, direct) {
    const [transport, rest] = split({ ...serverContext(options), ...direct }, NET_OPTIONS);
    const server = net.createServer(transport, (stream) => {
      ours.accept(stream, rest).then(
        (socket) => server.emit('secureConnection', socket),
        (error) => {
          server.emit('tlsClientError', error);
          stream.destroy();
        },
      );
    });
    return server;
  },
};

const NET_OPTIONS = [
  ...['allowHalfOpen', 'pauseOnConnect', 'highWaterMark', 'blockList'],
  ...['noDelay', 'keepAlive', 'keepAliveInitialDelay'],
];

/** Each takes `options` and `direct`, and gives an agent. */
export const AGENTS = {
  stock: (options, direct) => new https.Agent({ ...options, ...direct }),
  Agent: (options, direct) => new ours.Agent({ ...clientContext(options), ...direct }),
  tlsOptions(options, direct) {
    const { context, ...rest } = clientContext(options);
    return new https.Agent({ ...context.tlsOptions, ...rest, ...direct });
  },
};

export const ENTRY_POINTS = { client: CLIENTS, server: SERVERS, agent: AGENTS };

/** The cases' root stands for Node's own, so that a program which trusts it gives no `ca`. */
const byDefault = ({ ca, ...options }) => (ca === root.pem ? options : { ca, ...options });

/** Stock calls, for a process that has imported `openssl-verify/register`. */
const REGISTERED = {
  client: (options) => (direct) => tls.connect(byDefault({ ...options, ...direct })),
  agent: (options, direct) => new https.Agent(byDefault({ ...options, ...direct })),
};

export const entryPoint = (role, entry) =>
  entry === 'register' ? REGISTERED[role] : ENTRY_POINTS[role][entry];

/** These give a promise, so nobody has the socket during the handshake. */
export const PROMISED = ['connect', 'connector'];
export const IMMEDIATE = ['createConnection', 'tlsOptions', 'Agent'];
export const OPENED = ['connect', 'createConnection', 'connector', 'Agent'];
export const ATTACHED = ['attach', 'attachWithContext'];

// Every kind of verification. Each runs one cell, and gives what became of its good and its bad peer.
import { hash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { constants, createConnection, SslContext, sslOf, X509Store } from 'openssl-verify';
import { HOST, listen, NONE, PEER, REQUIRE } from '../../support/tls.js';
import { greeted, GREETING } from './entry-points.js';
import { ca, plain, root } from './policies.js';

// Node counts a renegotiation twice if the server begins it.
tls.CLIENT_RENEG_LIMIT = 4;

const ignore = () => {};
const SHARED_SESSIONS = { sessionIdContext: 'matrix', ticketKeys: randomBytes(48) };

function memoized(make) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, make(key)).get(key);
}

const stockContextOf = memoized(({ identity }) => tls.createSecureContext({ ...identity, ca: [] }));
const greet = (socket) => setImmediate(() => socket.writable && socket.write(GREETING));

/** The other ends of the connections of one test. They verify nothing. */
export class Peers {
  #sockets = [];
  #listener;
  #servers = memoized((maxVersion) => memoized((peer) => this.#serve(peer, maxVersion)));

  /** Gives our socket, and the peer's as `far`, whose `become` changes its certificate. */
  async meet({ entry, version, isLater }, options, peer, session) {
    if (entry.role === 'client') {
      const { port, latest } = await this.#servers(version)(peer);
      const socket = this.#keep(await entry.open(port, options, session));
      return { socket, far: latest(), session: socket.getSession() };
    }
    const { server, port } = await (this.#listener ??= this.#listen());
    const to = { host: HOST, port, servername: 'localhost', maxVersion: version, session };
    const far = this.#keep(isLater ? changingClient(to, peer) : stockClient(to, peer, version));
    far.on('secure', () => greet(far)).setNoDelay();
    const ticket = new Promise((resolve) => far.once('session', resolve).resume());
    const [stream] = await once(server, 'connection');
    return { socket: this.#keep(await entry.open(this.#keep(stream), options)), far, ticket };
  }

  hangUp() {
    for (const socket of this.#sockets.splice(0)) socket.destroy();
  }

  #keep(socket) {
    this.#sockets.push(socket);
    return socket.on('error', ignore);
  }

  async #listen() {
    const server = net.createServer({ noDelay: true });
    return { server, port: await listen(server) };
  }

  async #serve(peer, maxVersion) {
    let latest;
    const options = { ...peer.identity, ca: [], maxVersion, noDelay: true };
    const server = tls.createServer(options, (socket) => {
      latest = this.#keep(socket).resume();
      greet(socket);
      socket.become = (next) => {
        socket.setKeyCert(stockContextOf(next));
        // Node emits no 'OCSPRequest' in a renegotiation.
        if (next.staple) socket._handle.setOCSPResponse(next.staple);
        socket.once('secure', () => greet(socket));
      };
    });
    server.on('OCSPRequest', (_cert, _issuer, reply) => reply(null, peer.staple));
    return { port: await listen(server), latest: () => latest };
  }
}

const stockClientContextOf = memoized((maxVersion) =>
  memoized(({ identity }) => tls.createSecureContext({ ...identity, ca: [], maxVersion })),
);

function stockClient(to, peer, version) {
  const secureContext = stockClientContextOf(version)(peer);
  return tls.connect({ ...to, secureContext, rejectUnauthorized: false });
}

// Node's own client can neither change its certificate nor answer after the handshake.
const changing = new SslContext()
  .setVerify(NONE)
  .setPostHandshakeAuth(true)
  .setClientCertCallback((ssl) => ssl.data.identity);

function changingClient(to, peer) {
  const socket = createConnection({ ...to, context: changing, setup: (ssl) => (ssl.data = peer) });
  return Object.assign(socket, { become: (next) => (sslOf(socket).data = next) });
}

function install({ entry, installation, policy, kind }, instance) {
  const own = entry.role === 'server' ? { ...plain.identity, ...SHARED_SESSIONS } : SHARED_SESSIONS;
  const mode = kind.mode ?? (entry.role === 'server' ? REQUIRE : PEER);
  const newContext = (more) => new SslContext({ ca: root.pem, ...own, ...more }).setVerify(mode);
  const options = instance
    ? installation.tls(instance, { newContext, mode, slot: policy.slot })
    : { context: newContext() };
  entry.prepare?.(options);
  return options;
}

async function standalone({ entry, installation, policy }, instance) {
  const store = new X509Store().addCerts(root.pem);
  const options = installation.verify(instance, store, policy.slot);
  const check = async ({ identity }) => {
    const { ok, errorCode } = await store[entry.name](identity.cert, options);
    return ok ? 'admitted' : errorCode;
  };
  return [await check(policy.good), await check(policy.bad)];
}

/** `adapt` adds to the options for one peer. */
const full =
  (adapt = (options) => options) =>
  async (cell, instance, { peers, outcomeOf }) => {
    const options = install(cell, instance);
    const visit = (peer) => outcomeOf(peers.meet(cell, adapt(options, peer), peer));
    return [await visit(cell.policy.good), await visit(cell.policy.bad)];
  };

const dane = (recordOf) =>
  full((options, peer) => ({
    ...options,
    setup(ssl) {
      ssl.daneEnable('localhost').daneTlsaAdd(recordOf(peer));
      options.setup?.(ssl);
    },
  }));

const byKey = ({ keys }) => ({ selector: 1, match: 1, data: hash('sha256', keys.spki, 'buffer') });

/** The good peer resumes its own session. The bad one has a session from before the policy. */
async function resumed(cell, instance, { peers, outcomeOf }) {
  const { good, bad } = cell.policy;
  const sessionFor = (options, peer) =>
    peers.meet(cell, options, peer).then(({ session, ticket }) => session ?? ticket, ignore);
  const before = await sessionFor(install(cell), bad);
  const options = install(cell, instance);
  const again = peers.meet(cell, options, good, await sessionFor(options, good));
  const first = await outcomeOf(again);
  const isResumed = first === 'admitted' && (await again).socket.isSessionReused();
  return [isResumed ? 'resumed' : first, await outcomeOf(peers.meet(cell, options, bad, before))];
}

/** On one connection, `ask` has the good peer verified, and then the bad one. */
const later =
  (ask) =>
  async (cell, instance, { peers, outcomeOf }) => {
    const { good, bad } = cell.policy;
    const meeting = peers.meet({ ...cell, isLater: true }, install(cell, instance), good);
    const first = await outcomeOf(meeting);
    if (first !== 'admitted') return [first, first];
    const { socket, far } = await meeting;
    const visit = (peer) => {
      far.become(peer);
      return outcomeOf(ask(socket, far));
    };
    const second = await visit(good);
    return [second, second === 'admitted' ? await visit(bad) : second];
  };

const renegotiation = (starter) => (socket, far) => {
  (starter === 'peer' ? far : socket).renegotiate({});
  return greeted(socket.resume());
};

const inTls = ({ role }) => role !== 'none';
const takesDane = ({ role, takes }) => role === 'client' && takes.includes('setup');

/** Unless it has a `version`, a kind runs on either. */
export const KINDS = [
  { name: 'standalone', fits: (entry) => !inTls(entry), run: standalone },
  { name: 'full', fits: inTls, run: full() },
  { name: 'resumed', fits: inTls, run: resumed },
  { name: 'renegotiated', fits: inTls, version: 'TLSv1.2', run: later(renegotiation('us')) },
  {
    name: 'renegotiated by the peer',
    fits: inTls,
    version: 'TLSv1.2',
    run: later(renegotiation('peer')),
  },
  {
    name: 'post-handshake',
    fits: ({ role, isBare }) => role === 'server' && !isBare,
    version: 'TLSv1.3',
    mode: PEER | constants.SSL_VERIFY_POST_HANDSHAKE,
    run: later((socket) => sslOf(socket).verifyClientPostHandshake()),
  },
  { name: 'DANE-TA', fits: takesDane, run: dane(() => ({ certUsage: 2, ...byKey(ca) })) },
  { name: 'DANE-EE', fits: takesDane, run: dane(({ cert }) => ({ certUsage: 3, ...byKey(cert) })) },
];

// A server's later handshakes: resumption and renegotiation.
import { constants } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import tls from 'node:tls';
import { NO_IDENTITY, otherRoot, PEERS } from '../certificates.js';
import {
  attached,
  chainOf,
  coded,
  ERRORS,
  inBothVersions,
  listed,
  NAMED,
  NO_RESUMED_RENEGOTIATION,
  outliving,
  refused,
  RENEGOTIATE,
  renegotiate,
  resumed,
  resuming,
  THROWS,
  verdict,
} from './support.js';

const KEYS = Buffer.alloc(48, 7);
const NO_TICKETS = { secureOptions: constants.SSL_OP_NO_TICKET };

/** A `run` that offers the session of one server to another, made with `changes`. */
const acrossServers =
  (changes = {}, prepare = () => {}) =>
  async (trial) => {
    const [one, other] = [
      await trial.pair(),
      await trial.pair({ options: { ...trial.spec.options, ...changes.options, isFresh: true } }),
    ];
    prepare(one.server, other.server);
    const first = await one.talk();
    return {
      first: first.result,
      ...(await other.talk({ read: resumed, dial: () => ({ session: one.session }) })),
    };
  };

function shareSessions(...servers) {
  const sessions = new Map();
  for (const server of servers) {
    server.on('newSession', (id, session, done) =>
      setImmediate(done, void sessions.set(`${id}`, session)),
    );
    server.on('resumeSession', (id, done) =>
      setImmediate(done, null, sessions.get(`${id}`) ?? null),
    );
  }
}

const sessions = [
  ...inBothVersions({
    name: 'ticketKeys and sessionIdContext',
    options: { ticketKeys: KEYS, sessionIdContext: 'shared' },
    run: acrossServers(),
    stock: { resumed: true },
  }),
  {
    name: 'ticketKeys alone',
    options: { ticketKeys: KEYS },
    run: acrossServers(),
    stock: { resumed: true },
    differs: listed('Sessions across servers', { resumed: false }),
  },
  {
    name: 'ticketKeys, and another sessionIdContext',
    options: { ticketKeys: KEYS, sessionIdContext: 'one' },
    run: acrossServers({ options: { sessionIdContext: 'other' } }),
    stock: { resumed: false },
  },
  {
    name: 'a session from a server with other trust',
    options: { ticketKeys: KEYS, sessionIdContext: 'shared' },
    run: acrossServers({ options: { ca: otherRoot.pem } }),
    stock: { resumed: true },
    differs: listed('What a session is bound to', { first: 'ok', ...refused(ERRORS.untrusted) }),
  },
  ...inBothVersions({
    name: 'a session from a server that asked for no certificate',
    options: { ticketKeys: KEYS, sessionIdContext: 'shared', requestCert: false },
    peer: NO_IDENTITY,
    run: acrossServers({ options: { requestCert: true } }),
    stock: { first: 'ok' },
    differs: listed('What a session is bound to', {
      first: 'ok',
      ...refused('ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE'),
    }),
  }),
  ...attached([
    {
      name: 'getTicketKeys and setTicketKeys',
      covers: ['getTicketKeys', 'setTicketKeys'],
      options: { sessionIdContext: 'shared' },
      run: acrossServers({}, (one, other) => other.setTicketKeys(one.getTicketKeys())),
      stock: { resumed: true },
    },
    ...inBothVersions({
      name: 'setTicketKeys ends the sessions',
      read: resumed,
      run: resuming(({ server }) => server.setTicketKeys(KEYS)),
      stock: { resumed: false },
    }),
    ...inBothVersions({
      name: "'newSession' and 'resumeSession'",
      covers: ["'newSession'", "'resumeSession'"],
      options: { ...NO_TICKETS, sessionIdContext: 'shared' },
      run: acrossServers({}, shareSessions),
      stock: { first: 'ok' },
    }),
    {
      name: "'resumeSession' with an error",
      version: 'TLSv1.2',
      options: NO_TICKETS,
      run: resuming(
        ({ server }) => void server.on('resumeSession', (_, done) => done(coded('E_STORE'))),
      ),
      stock: { first: 'ok' },
    },
    {
      name: "'newSession' for a client that is refused",
      version: 'TLSv1.2',
      options: NO_TICKETS,
      peer: PEERS.expired,
      onServer: (server, note) =>
        server.on('newSession', (_id, _session, done) => done(note('stored'))),
      stock: { admitted: false },
      differs: listed('When a peer is refused', refused('CERT_HAS_EXPIRED')),
    },
  ]),
  {
    name: 'a session after the certificate has expired',
    read: resumed,
    run: outliving,
    stock: { resumed: true },
    differs: listed('A session after its certificate expires', refused('CERT_HAS_EXPIRED')),
  },
  ...inBothVersions({
    name: 'a session that is offered under another server name',
    peer: { ...NAMED, checkServerIdentity: () => undefined },
    read: resumed,
    run: resuming(() => ({ direct: { servername: 'other.test' } })),
    differs: listed(
      'What a session is bound to',
      { resumed: false },
      { when: (stock) => stock.resumed },
    ),
  }),
  {
    name: 'sessionTimeout',
    options: { sessionTimeout: 1 },
    version: 'TLSv1.2',
    read: resumed,
    run: resuming(() => delay(2100)),
    stock: { resumed: false },
    differs: listed('`sessionTimeout` and `dhparam`', THROWS, { on: ['attachWithContext'] }),
  },
];

const destroyed = (_, socket, note) => note('destroyed', socket.destroyed);

const renegotiations = [
  {
    name: 'disableRenegotiation',
    covers: ['disableRenegotiation'],
    onServer: (server) => server.on('secureConnection', (socket) => socket.disableRenegotiation()),
    peerAct: renegotiate({}),
    onFailure: destroyed,
    stock: { result: 'ERR_TLS_RENEGOTIATION_DISABLED' },
  },
  {
    name: 'a client that renegotiates too often',
    async peerAct(socket) {
      for (let count = 0; count <= tls.CLIENT_RENEG_LIMIT; count++) {
        await renegotiate({})(socket);
        await new Promise(setImmediate);
      }
    },
    onFailure: destroyed,
    stock: { result: 'ERR_TLS_SESSION_ATTACK' },
  },
  {
    name: 'renegotiate({ requestCert: false })',
    options: NO_RESUMED_RENEGOTIATION,
    act: renegotiate({ requestCert: false }),
    read: (socket) => ({ ...verdict(socket), chain: chainOf(socket) }),
    stock: { authorized: true, chain: '' },
    differs: [
      listed('`authorized` with no certificate', { authorized: false }, { on: ['attach'] }),
      listed(RENEGOTIATE, { ...THROWS, admitted: true }, { on: ['attachWithContext', 'accept'] }),
    ],
  },
].map((spec) => ({ ...spec, version: 'TLSv1.2' }));

export const serverSessionCases = [...sessions, ...renegotiations];

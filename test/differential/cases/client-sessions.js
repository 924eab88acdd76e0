// A client's later handshakes: resumption and renegotiation.
import { ca, PEERS, root, second } from '../certificates.js';
import { IMMEDIATE } from '../entry-points.js';
import {
  chainOf,
  coded,
  ERRORS,
  inBothVersions,
  listed,
  NO_RESUMED_RENEGOTIATION,
  outliving,
  refused,
  renegotiate,
  RENEGOTIATE,
  resumed,
  resuming,
  THROWS,
  verdict,
} from './support.js';

const sessions = [
  ...inBothVersions({
    name: 'session',
    covers: ['session'],
    read: resumed,
    run: resuming(),
    stock: { resumed: true },
  }),
  ...inBothVersions({
    name: "session, from the 'session' event",
    on: IMMEDIATE,
    read: resumed,
    async run(trial) {
      const pair = await trial.pair();
      let session;
      await pair.talk({ onSocket: (socket) => socket.on('session', (fresh) => (session = fresh)) });
      return pair.talk({ direct: { session } });
    },
    stock: { resumed: true },
  }),
  {
    name: 'setSession',
    covers: ['setSession'],
    on: IMMEDIATE,
    read: resumed,
    async run(trial) {
      const pair = await trial.pair();
      await pair.talk();
      return pair.talk({ onSocket: (socket) => socket.setSession(pair.session) });
    },
    stock: { resumed: true },
  },
  {
    name: 'session that is none',
    options: { session: Buffer.from('none') },
    read: resumed,
    stock: { resumed: false },
  },
  ...inBothVersions({
    name: 'session, for another name',
    read: resumed,
    run: resuming(() => ({ direct: { servername: 'other.test' } })),
    stock: { first: 'ok' },
    differs: listed('What a session is bound to', { first: 'ok', ...refused('HOSTNAME_MISMATCH') }),
  }),
  ...inBothVersions({
    name: 'session, from a client that refused nothing',
    peer: PEERS.expired,
    async run(trial) {
      const [lenient, strict] = [
        await trial.pair({ options: { rejectUnauthorized: false } }),
        await trial.pair(),
      ];
      await lenient.talk();
      return strict.talk({ direct: { session: lenient.session } });
    },
    stock: refused('CERT_HAS_EXPIRED'),
  }),
  {
    name: 'session, after the certificate has expired',
    read: resumed,
    run: outliving,
    stock: { resumed: true },
    differs: listed('A session after its certificate expires', refused('CERT_HAS_EXPIRED')),
  },
  {
    name: 'session, from a client with the same options',
    read: resumed,
    async run(trial) {
      const [one, other] = [await trial.pair(), await trial.pair({ options: { isFresh: true } })];
      await one.talk();
      return other.talk({ direct: { session: one.session } });
    },
    stock: { resumed: true },
    differs: listed('What a session is bound to', { resumed: false }),
  },
];

const changingTo = (identity) => ({
  peer: NO_RESUMED_RENEGOTIATION,
  peerAct(socket) {
    socket.setKeyCert({ ...identity, ca: root.pem });
    return renegotiate({})(socket);
  },
});

const renegotiations = [
  {
    name: 'renegotiate({ rejectUnauthorized: false })',
    act: renegotiate({ rejectUnauthorized: false }),
    differs: listed(RENEGOTIATE, { ...THROWS, admitted: true }),
  },
  {
    name: 'renegotiate({ requestCert: false })',
    act: renegotiate({ requestCert: false }),
    read: verdict,
  },
  {
    name: 'renegotiate({ rejectUnauthorized: true }), when nothing was refused',
    options: { rejectUnauthorized: false },
    peer: PEERS.expired,
    act: renegotiate({ rejectUnauthorized: true }),
    differs: listed(RENEGOTIATE, { ...refused('CERT_HAS_EXPIRED'), admitted: true }),
  },
  {
    name: 'disableRenegotiation',
    covers: ['disableRenegotiation'],
    act: (socket) => socket.disableRenegotiation(),
    peerAct: renegotiate({}),
  },
  {
    name: "a renegotiation gives 'secureConnect' again",
    act(socket, note) {
      return renegotiate({})(socket.on('secureConnect', () => note('again')));
    },
    stock: { again: true },
  },
  {
    name: 'checkServerIdentity refuses the certificate of a renegotiation',
    options: {
      checkServerIdentity: (_, cert) => (cert.subject.CN === 'good' ? undefined : coded('E_PIN')),
    },
    ...changingTo(second.identity),
    stock: { result: 'E_PIN' },
  },
  {
    name: 'the server changes to another good certificate',
    ...changingTo(second.identity),
    read: (socket) => ({ ...verdict(socket), chain: chainOf(socket) }),
    stock: { chain: 'second < Issuing CA < Root CA' },
  },
  ...Object.entries(ERRORS).map(([kind, result]) => ({
    name: `the server changes to an ${kind} certificate`,
    ...changingTo(PEERS[kind]),
    stock: { result },
  })),
  {
    name: 'the server changes to a certificate for another name',
    ...changingTo(ca.issueServer('other', { ip: [] }).identity),
    stock: { result: 'ERR_TLS_CERT_ALTNAME_INVALID' },
    differs: listed('A wrong name', { result: 'IP_ADDRESS_MISMATCH' }),
  },
].map((spec) => ({ ...spec, version: 'TLSv1.2' }));

export const clientSessionCases = [...sessions, ...renegotiations];

// What a TLSSocket reports and does, on a client and on a server alike.
import net from 'node:net';
import { NO_IDENTITY, PEERS, second } from '../certificates.js';
import { IMMEDIATE } from '../entry-points.js';
import { attempt, next } from '../trial.js';
import {
  chainOf,
  inBothVersions,
  listed,
  NO_RESUMED_RENEGOTIATION,
  renegotiate,
  replacing,
  resumed,
  resuming,
  verdict,
} from './support.js';

const CORRUPT_RECORD = Buffer.concat([Buffer.of(23, 3, 3, 0, 32), Buffer.alloc(32)]);

const hex = (bytes) => bytes?.toString('hex');
const lengthOf = (bytes) => bytes?.length;
const withoutChain = (cert) => cert && { ...cert, issuerCertificate: undefined };

/** Each member that only reports, and what of its answer is the same on every connection. */
const REPORTS = {
  authorized: (socket) => socket.authorized,
  authorizationError: (socket) => socket.authorizationError,
  encrypted: (socket) => socket.encrypted,
  alpnProtocol: (socket) => socket.alpnProtocol,
  servername: (socket) => socket.servername,
  getProtocol: (socket) => socket.getProtocol(),
  getCipher: (socket) => socket.getCipher(),
  getSharedSigalgs: (socket) => socket.getSharedSigalgs(),
  getEphemeralKeyInfo: (socket) => socket.getEphemeralKeyInfo(),
  getCertificate: (socket) => socket.getCertificate(),
  getX509Certificate: (socket) => socket.getX509Certificate()?.subject,
  getPeerCertificate: (socket) => [withoutChain(socket.getPeerCertificate()), chainOf(socket)],
  getPeerX509Certificate(socket) {
    const cert = socket.getPeerX509Certificate();
    return [cert?.subject, cert?.issuerCertificate?.subject];
  },
  getFinished: (socket) => lengthOf(socket.getFinished()),
  getPeerFinished: (socket) => lengthOf(socket.getPeerFinished()),
  getSession: (socket) => Buffer.isBuffer(socket.getSession()),
  getTLSTicket: (socket) => Buffer.isBuffer(socket.getTLSTicket()),
  isSessionReused: (socket) => socket.isSessionReused(),
  exportKeyingMaterial: (socket) => lengthOf(socket.exportKeyingMaterial(16, 'label')),
  address: (socket) => socket.address().address,
  localAddress: (socket) => socket.localAddress,
  localPort: (socket) => typeof socket.localPort,
  remoteAddress: (socket) => socket.remoteAddress,
  remoteFamily: (socket) => socket.remoteFamily,
  remotePort: (socket) => typeof socket.remotePort,
  readyState: (socket) => [socket.readyState, socket.pending, socket.connecting],
  bytesRead: (socket) => socket.bytesRead,
  bytesWritten: (socket) => socket.bytesWritten,
  timeout: (socket) => socket.timeout || 0,
};

const report = (socket, reports = REPORTS) =>
  Object.fromEntries(
    Object.entries(reports).map(([name, of]) => [name, attempt(() => of(socket))]),
  );

export function socketCases(role) {
  const isClient = role === 'client';
  const kinds = Object.keys(PEERS).filter((kind) => !isClient || kind !== 'absent');
  const named = { servername: 'localhost', ALPNProtocols: ['x'] };
  const naming = isClient
    ? { options: named, peer: { ALPNProtocols: ['x'] } }
    : { options: { ALPNProtocols: ['x'] }, peer: named };
  const lenient = (kind) => ({
    options: { ...naming.options, ...second.identity, rejectUnauthorized: kind === 'good' },
    peer: { ...naming.peer, ...PEERS[kind] },
    covers: Object.keys(REPORTS),
    read: report,
  });

  return [
    ...kinds.flatMap((kind) => [
      ...inBothVersions({
        name: `reports on a peer whose certificate is ${kind}`,
        ...lenient(kind),
        stock: { authorized: kind === 'good', alpnProtocol: 'x' },
      }),
      ...inBothVersions({
        name: `reports on a resumed session with a peer whose certificate is ${kind}`,
        ...lenient(kind),
        run: resuming(),
        isVariant: kind === 'untrusted',
        stock: { isSessionReused: true },
        differs: !isClient && [
          listed(
            '`servername` after resumption',
            { servername: 'localhost' },
            { when: (stock) => !stock.servername },
          ),
          listed(
            '`authorized` with no certificate',
            { authorized: false, authorizationError: 'UNABLE_TO_GET_ISSUER_CERT' },
            { when: (stock) => kind === 'absent' && stock.authorized },
          ),
        ],
      }),
      {
        name: `reports after renegotiating with a peer whose certificate is ${kind}`,
        ...lenient(kind),
        isVariant: kind === 'untrusted',
        version: 'TLSv1.2',
        options: { ...lenient(kind).options, ...NO_RESUMED_RENEGOTIATION },
        act: renegotiate({}),
        stock: { authorized: kind === 'good' },
      },
    ]),
    {
      name: 'a renegotiation that may resume',
      version: 'TLSv1.2',
      act: renegotiate({}),
      read: resumed,
      differs: !isClient && listed('Resumption in a renegotiation', { resumed: false }),
    },
    {
      name: 'a corrupt record after the handshake',
      async run(trial) {
        const { talk, address } = await trial.pair();
        let toSubject;
        const relay = net.createServer((near) => {
          const far = trial.own(net.connect(address));
          near.pipe(far).pipe(near);
          toSubject = isClient ? near : far;
        });
        return talk({
          dial: () => trial.listen(relay),
          act: () => new Promise(() => toSubject.write(CORRUPT_RECORD)),
          onFailure: (_, socket, note) => note('destroyed', socket.destroyed),
        });
      },
      version: 'TLSv1.2',
      stock: { admitted: true, destroyed: false },
      differs: listed('After a timeout or a TLS error', { destroyed: true }),
    },
    ...(isClient
      ? [
          {
            name: 'reports before the handshake',
            on: IMMEDIATE,
            // Node 26.10 itself crashes in getEphemeralKeyInfo at this point.
            onSocket: (socket, note) =>
              note('early', report(socket, { ...REPORTS, getEphemeralKeyInfo() {} })),
          },
        ]
      : []),
    {
      name: 'reports after it is destroyed',
      async run(trial) {
        let kept;
        const outcome = await (await trial.pair()).talk({ act: (socket) => void (kept = socket) });
        if (!kept.closed) await next(kept.destroy(), 'close');
        const { bytesRead, getCipher, getPeerCertificate, getSession, authorized } = report(kept);
        return { ...outcome, bytesRead, getCipher, getPeerCertificate, getSession, authorized };
      },
      stock: { getCipher: null, authorized: true },
    },
    ...inBothVersions({
      name: 'both ends agree on Finished and on exported keys',
      async run(trial) {
        const ends = [];
        const secrets = (socket) => {
          const finished = [socket.getFinished(), socket.getPeerFinished()].map(hex).sort();
          ends.push(`${finished} ${hex(socket.exportKeyingMaterial(16, 'label', Buffer.of(1)))}`);
        };
        const outcome = await (await trial.pair()).talk({ read: secrets, peerRead: secrets });
        return { ...outcome, agree: ends[0] === ends[1] };
      },
      stock: { agree: true },
    }),
    {
      name: 'setMaxSendFragment takes a size in range',
      covers: ['setMaxSendFragment'],
      act: (socket, note) =>
        note(
          'taken',
          [511, 512].map((size) => socket.setMaxSendFragment(size)),
        ),
      stock: { taken: [false, true] },
    },
    {
      name: "setTimeout gives 'timeout' and leaves the socket open",
      covers: ['setTimeout'],
      act: (socket) => next(socket.setTimeout(1), 'timeout'),
    },
    {
      name: 'the methods that tune the transport return the socket',
      covers: ['setNoDelay', 'setKeepAlive', 'ref', 'unref'],
      act: (socket, note) =>
        note('same', socket.setNoDelay().setKeepAlive().unref().ref() === socket),
      stock: { same: true },
    },
    {
      name: "destroy(error) gives that 'error'",
      covers: ['destroy'],
      act: (socket) => next(socket.destroy(new Error('mine')), 'close'),
      stock: { result: 'mine' },
    },
    {
      name: 'setKeyCert after the handshake',
      covers: ['setKeyCert'],
      act: (socket) => socket.setKeyCert(second.identity),
      read: (socket) => ({ own: socket.getCertificate().subject.CN, ...verdict(socket) }),
    },
    {
      name: 'renegotiate fails in TLS 1.3',
      act: (socket, note) => renegotiate({})(socket).catch((error) => note('error', error.code)),
      stock: { error: 'ERR_SSL_WRONG_SSL_VERSION' },
    },
    {
      name: 'renegotiate checks its arguments',
      act: (socket, note) =>
        note(
          'errors',
          [[], [null], [{}, 1]].map((args) => attempt(() => socket.renegotiate(...args))),
        ),
      stock: { errors: Array(3).fill('ERR_INVALID_ARG_TYPE') },
    },
    {
      name: "a renegotiation gives 'secure' once",
      covers: ['renegotiate', "'secure'"],
      version: 'TLSv1.2',
      act(socket, note) {
        let count = 0;
        return renegotiate({})(socket.on('secure', () => note('secure', ++count)));
      },
      read: verdict,
      stock: { secure: 1, authorized: true },
    },
    {
      name: 'renegotiate, twice in a row, which Node counts as four on a server',
      version: 'TLSv1.2',
      async act(socket) {
        await renegotiate({})(socket);
        await new Promise(setImmediate);
        await renegotiate({})(socket);
      },
      stock: { result: isClient ? 'ok' : 'ERR_TLS_SESSION_ATTACK' },
    },
    ...[{}, ...(isClient ? [] : [{ requestCert: true }])].map((later) => ({
      name: `renegotiate(${JSON.stringify(later)}) during a renegotiation`,
      around: replacing('CLIENT_RENEG_LIMIT', () => 10),
      options: { requestCert: false, ...NO_RESUMED_RENEGOTIATION },
      version: 'TLSv1.2',
      async act(socket, note) {
        let count = 0;
        socket.on('secure', () => note('handshakes', ++count));
        await Promise.all([renegotiate({})(socket), renegotiate(later)(socket)]);
      },
      read: verdict,
      stock: { handshakes: 1 },
      differs:
        later.requestCert && listed('`renegotiate` during a renegotiation', { handshakes: 2 }),
    })),
    {
      name: 'the peer may renegotiate',
      version: 'TLSv1.2',
      peerAct: renegotiate({}),
      read: (socket) => ({ ...verdict(socket), ...resumed(socket), chain: chainOf(socket) }),
      differs: isClient && listed('Resumption in a renegotiation', { resumed: false }),
    },
    {
      name: 'there is no certificate of its own',
      options: NO_IDENTITY,
      peer: { requestCert: false },
      read: (socket) => ({ own: [socket.getCertificate(), socket.getX509Certificate()] }),
      stock: { admitted: isClient },
    },
  ];
}

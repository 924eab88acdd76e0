// Which clients a tls.Server admits, and with which certificate and protocol it serves them.
import net from 'node:net';
import tls from 'node:tls';
import {
  crlsRevoking,
  good,
  NO_IDENTITY,
  otherRoot,
  PEERS,
  root,
  second,
} from '../certificates.js';
import { ATTACHED } from '../entry-points.js';
import { attempt, codeOf } from '../trial.js';
import {
  ADMITTED,
  ALERTS,
  answering,
  attached,
  chainOf,
  coded,
  ERRORS,
  everywhere,
  inBothVersions,
  listed,
  NAMED,
  NO_RESUMED_RENEGOTIATION,
  PSK,
  pskCiphers,
  refused,
  renegotiate,
  shownName,
  sni,
  THROWS,
  verdict,
} from './support.js';

const alpn = ({ alpnProtocol }) => ({ alpnProtocol });
const forEachPeer = (make) => Object.entries(PEERS).flatMap(([kind, peer]) => make(kind, peer));

const LENIENT = '`rejectUnauthorized: false` on a server';

const verdicts = forEachPeer((kind, peer) => [
  ...inBothVersions({
    name: `a client whose certificate is ${kind}`,
    covers: ['requestCert', "'secureConnection'", "'tlsClientError'"],
    peer,
    showsAlert: true,
    onFailure: (error, _, note) => note('error', codeOf(error)),
    stock: { admitted: kind === 'good' },
    differs: kind in ALERTS && [
      listed('When a peer is refused', { peer: ALERTS[kind] }),
      listed("`'tlsClientError'`", { error: ERRORS[kind] }),
    ],
  }),
  {
    name: `requestCert: false, and a certificate that is ${kind}`,
    isVariant: kind !== 'good',
    options: { requestCert: false },
    peer,
    read: (socket) => ({ ...verdict(socket), chain: chainOf(socket) }),
    stock: { authorized: false, authorizationError: null, chain: '' },
  },
  {
    name: `rejectUnauthorized: false on the server, and a certificate that is ${kind}`,
    on: ['attach'],
    direct: { rejectUnauthorized: false },
    peer,
    read: verdict,
    stock: { authorized: kind === 'good' },
    differs: kind in ERRORS && listed(LENIENT, refused(ERRORS[kind])),
  },
  {
    name: `requestCert set later, and a certificate that is ${kind}`,
    on: ATTACHED,
    options: { requestCert: false },
    onServer: (server) => (server.requestCert = true),
    peer,
    read: verdict,
    stock: { admitted: kind === 'good' },
  },
  ...[
    { requestCert: true },
    { requestCert: true, rejectUnauthorized: true },
    { requestCert: true, rejectUnauthorized: false },
  ].map((options) => ({
    name: `renegotiate(${JSON.stringify(options)}), and a certificate that is ${kind}`,
    isVariant: kind === 'untrusted' || options.rejectUnauthorized === true,
    options: { requestCert: false, ...NO_RESUMED_RENEGOTIATION },
    version: 'TLSv1.2',
    peer,
    act: renegotiate(options),
    read: (socket) => ({ ...verdict(socket), chain: chainOf(socket) }),
    stock: { delivered: kind === 'good' || options.rejectUnauthorized === false },
    differs:
      (kind in ERRORS || (kind === 'absent' && options.rejectUnauthorized !== false)) &&
      listed(options.rejectUnauthorized === false ? LENIENT : 'A refusal in a renegotiation', {
        admitted: true,
        result: ERRORS[kind] ?? 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE',
        delivered: false,
      }),
  })),
]);

const REVOKING = { ...second.identity, ca: root.pem, crl: crlsRevoking(good) };
const SNI_TRUST = 'A context for a server name';
const ADMITS = listed(SNI_TRUST, ADMITTED, {
  admitsSince: 'the attached context trusts the client',
});

const names = attached([
  ...inBothVersions({
    name: 'SNICallback',
    on: undefined,
    options: sni({ ...second.identity, ca: root.pem }),
    peer: NAMED,
    peerRead: shownName,
    read: verdict,
    stock: { shown: 'second' },
    differs: listed('Options of `accept`', THROWS, { on: ['accept'] }),
  }),
  {
    name: 'SNICallback with no context',
    options: { SNICallback: answering(null) },
    peer: NAMED,
    peerRead: shownName,
    stock: { shown: 'good' },
  },
  {
    name: 'SNICallback with something else',
    options: { SNICallback: answering({}) },
    peer: NAMED,
    stock: { admitted: false },
  },
  {
    name: 'SNICallback with an error',
    options: { SNICallback: (_, done) => done(coded('E_SNI')) },
    peer: NAMED,
    stock: refused('E_SNI'),
  },
  {
    name: "SNICallback with a ca that holds the client's root",
    options: sni({ ...second.identity, ca: otherRoot.pem }),
    peer: { ...NAMED, ...PEERS.untrusted },
    differs: listed(SNI_TRUST, refused(ERRORS.untrusted)),
  },
  {
    name: "SNICallback with a ca that lacks the client's root",
    options: sni({ ...second.identity, ca: otherRoot.pem }),
    peer: NAMED,
    stock: { admitted: false },
    differs: ADMITS,
  },
  {
    name: 'SNICallback with no ca',
    options: sni(second.identity),
    peer: NAMED,
    stock: { admitted: false },
    differs: ADMITS,
  },
  {
    name: 'SNICallback with a crl',
    options: sni(REVOKING),
    peer: NAMED,
    stock: refused('CERT_REVOKED'),
    differs: listed(SNI_TRUST, refused('ERR_SNI_CONTEXT')),
  },
  {
    name: 'addContext',
    covers: ['addContext'],
    onServer: (server) => server.addContext('local*', { ...second.identity, ca: root.pem }),
    peer: NAMED,
    peerRead: shownName,
    stock: { shown: 'second' },
  },
  {
    name: "addContext with a ca that lacks the client's root",
    onServer: (server) => server.addContext('localhost', { ...second.identity, ca: otherRoot.pem }),
    peer: NAMED,
    stock: { admitted: false },
    differs: ADMITS,
  },
  {
    name: 'addContext with a crl',
    onServer: (server) => server.addContext('localhost', REVOKING),
    peer: NAMED,
    stock: refused('CERT_REVOKED'),
    differs: listed(SNI_TRUST, refused('ERR_SNI_CONTEXT')),
  },
  {
    name: 'addContext with minVersion and ciphers',
    onServer: (server) =>
      server.addContext('localhost', {
        ...second.identity,
        ca: root.pem,
        minVersion: 'TLSv1.3',
        ciphers: 'TLS_AES_128_GCM_SHA256',
      }),
    version: 'TLSv1.2',
    peer: NAMED,
    peerRead: shownName,
  },
  {
    name: 'addContext for another name',
    onServer: (server) => server.addContext('other.test', second.identity),
    peer: NAMED,
    peerRead: shownName,
    stock: { shown: 'good' },
  },
  {
    name: 'a server name in capitals',
    on: undefined,
    peer: { servername: 'LocalHost' },
    read: ({ servername }) => ({ servername }),
    stock: { servername: 'LocalHost' },
  },
  {
    name: 'setServername and setSession',
    on: undefined,
    covers: ['setServername', 'setSession'],
    act: (socket, note) =>
      note('errors', [
        attempt(() => socket.setServername('a')),
        attempt(() => socket.setSession(socket.getSession())),
      ]),
    differs: listed(
      '`setSession` once the handshake has begun',
      { delivered: true, errors: ['ERR_TLS_SNI_FROM_SERVER', 'ERR_INVALID_STATE'] },
      { admitsSince: 'Node admits the client too, and then breaks the connection' },
    ),
  },
]);

const NO_CERTIFICATE = { authorized: false, authorizationError: 'UNABLE_TO_GET_ISSUER_CERT' };

const keyCert = (context) => ({
  ALPNCallback({ protocols }) {
    this.setKeyCert(context);
    return protocols[0];
  },
});

const negotiation = [
  {
    name: 'ALPNProtocols',
    options: { ALPNProtocols: ['b', 'a'] },
    peer: { ALPNProtocols: ['a', 'b'] },
    read: alpn,
    stock: { alpnProtocol: 'b' },
  },
  {
    name: 'ALPNProtocols that the client lacks',
    options: { ALPNProtocols: ['b'] },
    peer: { ALPNProtocols: ['a'] },
    showsAlert: true,
    stock: { admitted: false, peer: 'alert NO_APPLICATION_PROTOCOL' },
  },
  {
    name: 'ALPNCallback',
    options: { ALPNCallback: ({ servername, protocols }) => servername && protocols[1] },
    peer: { ...NAMED, ALPNProtocols: ['a', 'b'] },
    read: alpn,
    stock: { alpnProtocol: 'b' },
  },
  {
    name: 'ALPNCallback that refuses',
    options: { ALPNCallback: () => undefined },
    peer: { ALPNProtocols: ['a'] },
    showsAlert: true,
    stock: { admitted: false, peer: 'alert NO_APPLICATION_PROTOCOL' },
  },
  {
    name: 'ALPNCallback beside ALPNProtocols',
    options: { ALPNCallback: () => 'a', ALPNProtocols: ['b'] },
    peer: { ALPNProtocols: ['a', 'b'] },
    stock: refused('ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS'),
  },
  ...inBothVersions({
    name: 'setKeyCert in ALPNCallback',
    options: keyCert({ ...second.identity, ca: root.pem }),
    peer: { ALPNProtocols: ['a'] },
    peerRead: shownName,
    stock: { shown: 'second' },
  }),
  {
    name: "setKeyCert with a ca that lacks the client's root",
    options: keyCert({ ...second.identity, ca: otherRoot.pem }),
    peer: { ALPNProtocols: ['a'] },
    stock: { admitted: false },
    differs: ADMITS,
  },
  {
    name: 'setKeyCert with a crl',
    options: keyCert(REVOKING),
    peer: { ALPNProtocols: ['a'] },
    stock: refused('CERT_REVOKED'),
    differs: listed(SNI_TRUST, refused('ERR_SNI_CONTEXT')),
  },
  ...[false, true].flatMap((requestCert) =>
    inBothVersions((version) => {
      const ciphers = pskCiphers(version);
      return {
        name: `pskCallback, with requestCert: ${requestCert}`,
        on: ATTACHED,
        options: {
          requestCert,
          ciphers,
          pskIdentityHint: 'hint',
          pskCallback: (socket, identity) => (socket.encrypted && identity === 'me' ? PSK : null),
        },
        peer: {
          ...NO_IDENTITY,
          ciphers,
          pskCallback: () => ({ psk: PSK, identity: 'me' }),
          checkServerIdentity: () => undefined,
        },
        read: verdict,
        variesByRelease: requestCert,
        differs: requestCert && [
          listed('`authorized` with no certificate', NO_CERTIFICATE, {
            when: (stock) => stock.authorized,
          }),
          listed(
            'Pre-shared keys on a server',
            { ...ADMITTED, ...NO_CERTIFICATE },
            {
              on: ['attachWithContext'],
              when: (stock) => !stock.admitted,
              admitsSince: "the context's mode exempts a client that has the callback's key",
            },
          ),
        ],
      };
    }),
  ),
  {
    name: 'rejectUnauthorized turned off later, and no certificate',
    on: ['attach'],
    onServer: (server) => (server.rejectUnauthorized = false),
    peer: NO_IDENTITY,
    read: verdict,
    stock: { authorized: false },
  },
  {
    name: 'a client that refuses the server',
    peer: { ca: otherRoot.pem },
    stock: { delivered: false },
  },
  {
    name: 'secureContext',
    on: ATTACHED,
    direct: { secureContext: tls.createSecureContext(second.identity) },
    peerRead: shownName,
    stock: { shown: 'good' },
  },
  { name: 'enableTrace: false', options: { enableTrace: false } },
  {
    name: 'the CAs that the server names',
    version: 'TLSv1.2',
    options: { ca: [root.pem, otherRoot.pem] },
    dial({ address }, trial, note) {
      let received = Buffer.of();
      const relay = net.createServer((near) => {
        const far = trial.own(net.connect(address)).on('data', (data) => {
          received = Buffer.concat([received, data]);
          note('named', received.includes(otherRoot.name));
        });
        near.pipe(far).pipe(near);
      });
      return trial.listen(relay);
    },
    stock: { named: true },
    differs: listed('The CAs that a server names', { named: false }),
  },
];

export const serverAdmissionCases = [...everywhere(verdicts), ...names, ...negotiation];

// The TLS options and the events of tls.connect.
import { setImmediate } from 'node:timers/promises';
import tls from 'node:tls';
import { ca, good, NO_IDENTITY, otherRoot, PEERS, rsa } from '../certificates.js';
import { IMMEDIATE, OPENED, PROMISED } from '../entry-points.js';
import { MUTUAL } from '../trial.js';
import {
  ADMITTED,
  byName,
  coded,
  inBothVersions,
  listed,
  PSK,
  pskCiphers,
  refused,
  shownName,
  THROWS,
  verdict,
} from './support.js';

const ANONYMOUS = { ...NO_IDENTITY, ciphers: 'aNULL@SECLEVEL=0' };
const DHE = { ...rsa.identity, ciphers: 'DHE-RSA-AES128-GCM-SHA256', dhparam: 'auto' };

const tlsOptions = [
  { name: 'rejectUnauthorized: true', direct: { rejectUnauthorized: true } },
  {
    name: 'rejectUnauthorized: true, over a context that refuses nothing',
    options: { rejectUnauthorized: false },
    direct: { rejectUnauthorized: true },
    peer: PEERS.expired,
    stock: refused('CERT_HAS_EXPIRED'),
    differs: listed('`rejectUnauthorized: true`', ADMITTED, {
      admitsSince: 'the mode of the context says so',
    }),
  },
  {
    name: 'rejectUnauthorized: false',
    direct: { rejectUnauthorized: false },
    peer: PEERS.expired,
    differs: [
      listed('`rejectUnauthorized: false`', THROWS, { on: OPENED }),
      listed('`rejectUnauthorized: false`', refused('CERT_HAS_EXPIRED'), { on: ['tlsOptions'] }),
    ],
  },
  ...[0, null, undefined].map((value) => ({
    name: `rejectUnauthorized: ${value}`,
    direct: { rejectUnauthorized: value },
    peer: PEERS.expired,
    stock: refused('CERT_HAS_EXPIRED'),
  })),
  {
    name: 'NODE_TLS_REJECT_UNAUTHORIZED=0',
    around: () => {
      process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
      return () => delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;
    },
    peer: PEERS.expired,
    differs: listed('`NODE_TLS_REJECT_UNAUTHORIZED`', refused('CERT_HAS_EXPIRED')),
  },
  { name: 'requestCert: false', direct: { requestCert: false } },
  {
    name: 'secureContext',
    on: OPENED,
    direct: { secureContext: tls.createSecureContext({ ca: otherRoot.pem, ...good.identity }) },
    peer: PEERS.untrusted,
    differs: listed('Trust for one connection', THROWS),
  },
  ...[
    ['an identity', rsa.identity, { shown: 'rsa' }],
    ['ciphers', { ciphers: 'TLS_AES_128_GCM_SHA256' }, { cipher: 'TLS_AES_128_GCM_SHA256' }],
  ].map(([what, direct, ours]) => ({
    name: `${what} beside a context`,
    direct,
    dial: (_, { entry }) => entry === 'stock' && { secureContext: tls.createSecureContext(MUTUAL) },
    peerRead: (socket) => ({ ...shownName(socket), cipher: socket.getCipher().name }),
    stock: { shown: 'good' },
    differs: listed('Options beside a context', ours),
  })),
  ...[null, undefined].map((value) => ({
    name: `checkServerIdentity: ${value}`,
    direct: { checkServerIdentity: value },
    variesByRelease: true,
    differs: listed('`null` and `undefined`', ADMITTED, {
      on: OPENED,
      when: (stock) => !stock.admitted,
      admitsSince: 'the server is good, and Node refuses only the option',
    }),
  })),
  {
    name: "minVersion below the context's",
    options: { minVersion: 'TLSv1.3' },
    direct: { minVersion: 'TLSv1.2' },
    version: 'TLSv1.2',
    differs: listed('Protocol versions', refused('alert PROTOCOL_VERSION')),
  },
  {
    name: 'options that are null',
    options: {
      servername: null,
      session: null,
      ALPNProtocols: null,
      enableTrace: null,
      timeout: null,
      signal: undefined,
    },
    direct: {
      crl: null,
      pfx: null,
      ciphers: null,
      maxVersion: null,
      handshakeTimeout: null,
      socket: null,
    },
  },
  {
    name: 'options that only a server reads',
    options: { SNICallback: () => {}, ALPNCallback: () => {} },
  },
  {
    name: 'ALPNProtocols',
    options: { ALPNProtocols: ['a', 'b'] },
    peer: { ALPNProtocols: ['b'] },
    read: ({ alpnProtocol }) => ({ alpnProtocol }),
    stock: { alpnProtocol: 'b' },
  },
  {
    name: 'ALPNProtocols that the server lacks',
    options: { ALPNProtocols: ['a'] },
    peer: { ALPNProtocols: ['b'] },
    stock: refused('alert NO_APPLICATION_PROTOCOL'),
  },
  {
    name: 'minDHSize that is met',
    options: { minDHSize: 2048, ciphers: DHE.ciphers },
    peer: DHE,
    version: 'TLSv1.2',
  },
  {
    name: 'minDHSize that is not met',
    options: { minDHSize: 3072, ciphers: DHE.ciphers },
    peer: DHE,
    version: 'TLSv1.2',
    stock: refused('ERR_TLS_DH_PARAM_SIZE'),
  },
  { name: 'minDHSize: 0', options: { minDHSize: 0 }, stock: { admitted: false } },
  {
    name: 'enableTrace that is no boolean',
    options: { enableTrace: 1 },
    stock: refused('ERR_INVALID_ARG_TYPE'),
  },
  {
    name: 'an anonymous cipher',
    options: ANONYMOUS,
    peer: { ...ANONYMOUS, requestCert: false },
    version: 'TLSv1.2',
    stock: { admitted: false },
    differs: listed('Anonymous ciphers', refused('alert HANDSHAKE_FAILURE')),
  },
  ...inBothVersions((version) => ({
    name: 'pskCallback',
    options: {
      ciphers: pskCiphers(version),
      pskCallback: () => ({ psk: PSK, identity: 'me' }),
      checkServerIdentity: () => undefined,
    },
    peer: {
      ...NO_IDENTITY,
      requestCert: false,
      ciphers: pskCiphers(version),
      pskCallback: () => PSK,
    },
    read: verdict,
    differs: listed('`authorized` with no certificate', { authorized: false }),
  })),
  ...inBothVersions((version) => ({
    name: 'pskCallback with the usual check of the name',
    options: { ciphers: pskCiphers(version), pskCallback: () => ({ psk: PSK, identity: 'me' }) },
    peer: {
      ...NO_IDENTITY,
      requestCert: false,
      ciphers: pskCiphers(version),
      pskCallback: () => PSK,
    },
    read: verdict,
    stock: { admitted: version === 'TLSv1.3' },
    differs:
      version === 'TLSv1.2'
        ? listed(
            'Pre-shared keys on a client',
            { ...ADMITTED, authorized: false, authorizationError: null },
            { admitsSince: "the server has proved that it has the callback's key" },
          )
        : listed('`authorized` with no certificate', { authorized: false }),
  })),
  {
    name: 'pskCallback, with a server that shows a certificate',
    options: { pskCallback: () => ({ psk: PSK, identity: 'me' }) },
    read: verdict,
  },
];

const STAPLE = ca.ocsp(good);
const EVENTS = [
  'lookup',
  'connect',
  'ready',
  'keylog',
  'OCSPResponse',
  'secure',
  'secureConnect',
  'session',
];

const events = [
  ...['good', 'expired'].flatMap((kind) =>
    inBothVersions((version) => ({
      name: `the events, in order, with a server whose certificate is ${kind}`,
      covers: EVENTS.map((event) => `'${event}'`),
      on: kind === 'good' ? undefined : IMMEDIATE,
      options: { requestOCSP: true },
      peer: PEERS[kind],
      dial: byName('localhost'),
      act: () => setImmediate(),
      onServer: (server) => server.on('OCSPRequest', (_cert, _issuer, done) => done(null, STAPLE)),
      onSocket(socket, note) {
        const seen = new Set();
        for (const event of EVENTS)
          socket.on(event, () => note('events', [...seen.add(event)].join(' ')));
      },
      stock: { admitted: kind === 'good' },
      differs:
        kind === 'good'
          ? PROMISED.map((entry) =>
              listed(
                'Events of the handshake',
                { events: entry === 'connect' || version === 'TLSv1.3' ? 'session' : undefined },
                { on: [entry] },
              ),
            )
          : listed('When a peer is refused', {
              events: `lookup connect ready${version === 'TLSv1.3' ? ' keylog' : ''}`,
            }),
    })),
  ),
  ...[STAPLE, null].map((staple) => ({
    name: `'OCSPResponse' when the server ${staple ? 'staples' : 'does not staple'}`,
    on: IMMEDIATE,
    options: { requestOCSP: true },
    onServer: (server) => server.on('OCSPRequest', (_cert, _issuer, done) => done(null, staple)),
    onSocket: (socket, note) => socket.on('OCSPResponse', (response) => note('staple', response)),
    stock: { staple },
  })),
  ...['OCSPResponse', 'secureConnect'].flatMap((event) =>
    inBothVersions({
      name: `a listener for '${event}' refuses the server`,
      on: IMMEDIATE,
      options: { requestOCSP: true },
      onServer: (server) => server.on('OCSPRequest', (_cert, _issuer, done) => done(null, STAPLE)),
      onSocket: (socket) => socket.on(event, () => socket.destroy(coded('E_MINE'))),
      stock: { result: 'E_MINE', delivered: false },
    }),
  ),
];

export const clientOptionCases = [...tlsOptions, ...events];

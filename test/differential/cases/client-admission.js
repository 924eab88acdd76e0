// How a client judges a server: its chain, its name, and `checkServerIdentity`.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { days, newRoot } from '../../../pki/index.js';
import { ca, good, PEERS, root } from '../certificates.js';
import { IMMEDIATE, OPENED, optionsFor, PROMISED } from '../entry-points.js';
import { HOST, MUTUAL, next } from '../trial.js';
import {
  ADMITTED,
  ALERTS,
  byName,
  chainOf,
  coded,
  ERRORS,
  everywhere,
  inBothVersions,
  listed,
  refused,
  replacing,
  serverFor,
  THROWS,
  verdict,
  WRONG_NAME,
} from './support.js';

const sentName = (socket) => ({ sent: socket.servername });
const verdicts = Object.entries(PEERS).flatMap(([kind, peer]) =>
  inBothVersions({
    name: `a server whose certificate is ${kind}`,
    covers: ["'secureConnect'"],
    peer,
    showsAlert: true,
    stock: { admitted: kind === 'good' },
    differs: kind in ALERTS && listed('When a peer is refused', { peer: ALERTS[kind] }),
  }),
);

const chains = [
  {
    name: 'a certificate that is not yet valid',
    peer: ca.issueServer('early', { notBefore: days(1) }).identity,
    stock: refused('CERT_NOT_YET_VALID'),
  },
  {
    name: 'a certificate for clients only',
    peer: ca.issueServer('client', { purposes: ['clientAuth'] }).identity,
    stock: refused('INVALID_PURPOSE'),
  },
  {
    name: 'a forged certificate',
    peer: ca.issueServer('forged', { forged: true }).identity,
    stock: refused('CERT_SIGNATURE_FAILURE'),
  },
  {
    name: 'a self-signed certificate',
    peer: newRoot('localhost', { ip: [HOST], usages: [] }).identity,
    stock: refused('DEPTH_ZERO_SELF_SIGNED_CERT'),
  },
  {
    name: 'a certificate that comes without its issuer',
    peer: { key: good.key, cert: good.pem },
    stock: refused('UNABLE_TO_VERIFY_LEAF_SIGNATURE'),
    differs: listed('Several errors in one chain', refused(ERRORS.untrusted)),
  },
  {
    name: 'no ca, and a root that the process trusts',
    skip: !tls.setDefaultCACertificates,
    around() {
      const before = tls.getCACertificates();
      tls.setDefaultCACertificates([root.pem]);
      return () => tls.setDefaultCACertificates(before);
    },
    options: { ca: undefined },
    differs: listed('Default trust', refused(ERRORS.untrusted)),
  },
];

const stricter = listed('Unusual names', refused('HOSTNAME_MISMATCH'));

const names = [
  {
    name: 'host, an address',
    covers: ['host', 'port'],
    peerRead: sentName,
    stock: { sent: false },
  },
  {
    name: 'host, a name',
    covers: ['lookup'],
    dial: byName('localhost'),
    peerRead: sentName,
    stock: { sent: false },
    differs: listed('Server name (SNI)', { sent: 'localhost' }),
  },
  {
    name: 'servername',
    options: { servername: 'localhost' },
    peerRead: sentName,
    stock: { sent: 'localhost' },
  },
  {
    name: 'servername in capitals, with a final dot',
    options: { servername: 'LocalHost.' },
    peerRead: sentName,
    stock: { sent: 'LocalHost.' },
    differs: listed('Server name (SNI)', { sent: 'localhost' }),
  },
  {
    name: 'servername, empty',
    options: { servername: '' },
    dial: byName('localhost'),
    peerRead: sentName,
    stock: { sent: false },
  },
  {
    name: 'servername, an address',
    options: { servername: HOST },
    peerRead: sentName,
    variesByRelease: true,
    differs: [
      listed(
        'An address as `servername`',
        { ...ADMITTED, sent: false },
        { on: OPENED, admitsSince: 'the certificate has the address that was asked for' },
      ),
      listed(
        'An address as `servername`',
        { sent: false },
        { on: ['tlsOptions'], when: (stock) => stock.admitted },
      ),
    ],
  },
  ...[
    ['another name', 'other.test', { dns: ['localhost'] }],
    ['a wildcard', 'a.example.test', { dns: ['*.example.test'] }, true],
    ['a wildcard for two labels', 'a.b.example.test', { dns: ['*.example.test'] }],
    ['a wildcard for no label', 'example.test', { dns: ['*.example.test'] }],
    ['a wildcard under a top-level domain', 'a.test', { dns: ['*.test'] }],
    ['a partial wildcard', 'ab.example.test', { dns: ['a*.example.test'] }, true],
    [
      'a wildcard inside a label',
      'abc.example.test',
      { dns: ['a*c.example.test'] },
      true,
      stricter,
    ],
    [
      'a partial wildcard for an A-label',
      'xn--bcher-kva.example.test',
      { dns: ['xn--*.example.test'] },
    ],
    [
      'a wildcard for a label with an underscore',
      'a_b.example.test',
      { dns: ['*.example.test'] },
      true,
      stricter,
    ],
    ['a name with a final dot', 'example.test', { dns: ['example.test.'] }, true, stricter],
    [
      'a subdomain, asked for with a leading dot',
      '.example.test',
      { dns: ['a.example.test'] },
      false,
      listed('Unusual names', THROWS),
    ],
    ['only a common name', 'common.test', {}, true],
    ['a common name beside a DNS name', 'common.test', { dns: ['other.test'] }],
    ['a common name beside an address', 'common.test', { ip: [HOST] }, true],
  ].map(([what, servername, held, isMatch = false, differs = !isMatch && WRONG_NAME]) => ({
    name: `the certificate has ${what}`,
    options: { servername },
    peer: serverFor('common.test', held),
    stock: isMatch ? ADMITTED : refused('ERR_TLS_CERT_ALTNAME_INVALID'),
    differs,
  })),
  ...[
    ['another address', 'common.test', { ip: ['127.0.0.2'] }],
    ['the address as a DNS name', 'common.test', { dns: [HOST] }],
    ['the address as its common name', HOST, {}],
  ].map(([what, subject, held]) => ({
    name: `the certificate has ${what}`,
    peer: serverFor(subject, held),
    stock: refused('ERR_TLS_CERT_ALTNAME_INVALID'),
    differs: listed('A wrong name', refused('IP_ADDRESS_MISMATCH')),
  })),
  {
    name: 'the certificate has an A-label, asked for in Unicode',
    options: { servername: 'bücher.test' },
    peer: serverFor('books', { dns: ['xn--bcher-kva.test'] }),
    variesByRelease: true,
    differs: listed('A name in Unicode', ADMITTED, {
      when: (stock) => !stock.admitted,
      admitsSince: 'it is the name that was asked for',
    }),
  },
  {
    name: 'a wrong name, when nothing is refused',
    options: { servername: 'other.test', rejectUnauthorized: false },
    read: verdict,
    stock: { authorized: false, authorizationError: 'ERR_TLS_CERT_ALTNAME_INVALID' },
    differs: listed('A wrong name', { authorizationError: 'HOSTNAME_MISMATCH' }),
  },
  {
    name: 'setServername before the handshake',
    covers: ['setServername'],
    on: IMMEDIATE,
    onSocket: (socket) => socket.setServername('other.test'),
    peerRead: sentName,
    stock: { sent: 'other.test' },
  },
];

const identityChecks = [
  {
    name: 'checkServerIdentity gets the name and the whole chain',
    covers: ['checkServerIdentity'],
    dial: (_pair, _trial, note) => ({
      servername: 'localhost',
      checkServerIdentity: (name, cert) =>
        note('asked', [name, chainOf({ getPeerCertificate: () => cert })]),
    }),
    stock: { asked: ['localhost', 'good < Issuing CA < Root CA'] },
  },
  {
    name: 'checkServerIdentity refuses',
    options: { checkServerIdentity: () => coded('E_PIN') },
    stock: refused('E_PIN'),
  },
  {
    name: 'checkServerIdentity refuses with a string',
    options: { checkServerIdentity: () => 'no' },
    on: PROMISED,
    stock: { admitted: false },
    differs: listed('`checkServerIdentity`', refused('APPLICATION_VERIFICATION')),
  },
  {
    name: 'checkServerIdentity accepts a wrong name',
    options: { servername: 'other.test', checkServerIdentity: () => undefined },
    differs: listed('`checkServerIdentity`', refused('HOSTNAME_MISMATCH')),
  },
  {
    name: "checkServerIdentity is Node's own",
    options: { checkServerIdentity: tls.checkServerIdentity },
  },
  {
    name: 'checkServerIdentity throws',
    around() {
      process.setUncaughtExceptionCaptureCallback((error) => error.onUncaught());
      return () => process.setUncaughtExceptionCaptureCallback(null);
    },
    async run(trial) {
      const { talk } = await trial.pair();
      return new Promise((resolve) => {
        const checkServerIdentity = () => {
          throw Object.assign(coded('E_BUG'), { onUncaught: () => resolve(refused('uncaught')) });
        };
        talk({ direct: { checkServerIdentity } }).then(resolve);
      });
    },
    stock: refused('uncaught'),
    differs: listed('A throw in `checkServerIdentity`', refused('APPLICATION_VERIFICATION')),
  },
  {
    name: 'tls.checkServerIdentity, replaced for the whole process',
    around: replacing('checkServerIdentity', () => () => coded('E_PIN')),
    stock: refused('E_PIN'),
  },
  {
    name: "a listener for 'secure' sees the certificate",
    on: IMMEDIATE,
    onSocket: (socket, note) =>
      socket.once('secure', () => note('seen', [chainOf(socket), verdict(socket)])),
  },
  {
    name: 'checkServerIdentity refuses, when nothing is refused',
    options: { checkServerIdentity: () => coded('E_PIN'), rejectUnauthorized: false },
    read: verdict,
    stock: { authorized: false, authorizationError: 'E_PIN' },
    differs: listed('`checkServerIdentity`', refused('E_PIN')),
  },
  ...inBothVersions({
    name: 'what is written early does not reach a server that checkServerIdentity refuses',
    on: IMMEDIATE,
    options: { checkServerIdentity: () => coded('E_PIN') },
    onSocket: (socket) => socket.write('ping'),
    stock: { result: 'E_PIN' },
  }),
  ...inBothVersions({
    name: 'what is written early reaches a good server',
    on: IMMEDIATE,
    onSocket: (socket) => socket.write('ping'),
  }),
  {
    name: "a refusal gives one 'error', settles a waiting write, and gives 'close'",
    on: IMMEDIATE,
    peer: PEERS.expired,
    async run(trial) {
      const { open, address } = await trial.pair();
      const events = [];
      const socket = trial.own(open(address)).on('error', (error) => events.push(error.code));
      const written = new Promise((done) => socket.write('ping', done));
      const hadError = await next(socket, 'close');
      return { result: events.join(), hadError, isWritten: !(await written) };
    },
    stock: { result: 'CERT_HAS_EXPIRED', hadError: true },
    differs: listed(
      'A write before a refusal',
      { isWritten: false },
      { when: (stock) => stock.isWritten },
    ),
  },
  {
    name: 'a refused socket says why',
    on: IMMEDIATE,
    peer: PEERS.expired,
    onFailure: (error, socket, note) =>
      note('why', { ...verdict(socket), destroyed: socket.destroyed }),
    stock: refused('CERT_HAS_EXPIRED'),
  },
  {
    name: 'the error for a wrong name holds the host and the certificate',
    options: { servername: 'other.test' },
    onFailure: (error, _, note) =>
      note('fields', [error.host, error.cert?.subject?.CN, typeof error.reason]),
    stock: { admitted: false, fields: ['other.test', 'good', 'string'] },
    differs: listed('A wrong name', { result: 'HOSTNAME_MISMATCH' }),
  },
];

/** A `run` on a socket that is made with the constructor, over a connection. */
async function constructing(trial) {
  const { address } = await trial.pair();
  const stream = trial.own(net.connect(address));
  await next(stream, 'connect');
  const socket = trial.own(new tls.TLSSocket(stream, optionsFor(trial.entry, MUTUAL)));
  socket.write('ping');
  await once(socket, 'secure');
  return { ...ADMITTED, ...verdict(socket) };
}

const CONSTRUCTED = '`new tls.TLSSocket`';

const openers = [
  {
    name: 'a wrapper of tls.connect that passes the call on',
    around: replacing('connect', (own) => (options) => own({ ...options })),
    read: verdict,
  },
  {
    name: 'a mock of tls.connect that only says that it is secure',
    around: replacing('connect', () => (options) => {
      const socket = new tls.TLSSocket(new net.Socket(), options);
      setImmediate(() => socket.emit('secureConnect'));
      return socket;
    }),
    act: () => Promise.reject(coded('E_MOCKED')),
    stock: { admitted: true, result: 'E_MOCKED' },
    differs: listed('A mock of `tls.connect`', refused('ERR_HANDSHAKE_UNCHECKED')),
  },
  ...[
    ['a good server', PEERS.good, { authorized: true }],
    ['an untrusted server', PEERS.untrusted, refused(ERRORS.untrusted)],
    [
      'a server with another name',
      serverFor('other', { dns: ['other.test'] }),
      refused('HOSTNAME_MISMATCH'),
    ],
  ].map(([what, peer, ours]) => ({
    name: `new tls.TLSSocket, with ${what}`,
    on: ['tlsOptions'],
    peer,
    run: constructing,
    stock: { authorized: false, ...ADMITTED },
    differs: listed(CONSTRUCTED, ours),
  })),
];

export const clientAdmissionCases = [
  ...openers,
  ...everywhere(verdicts),
  ...chains,
  ...names,
  ...identityChecks,
];

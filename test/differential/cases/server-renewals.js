// setSecureContext on an attached server.
import { constants } from 'node:crypto';
import {
  ca,
  crlsRevoking,
  good,
  otherRoot,
  PEERS,
  pfx,
  root,
  rsa,
  second,
} from '../certificates.js';
import { contextOf } from '../entry-points.js';
import { attempt } from '../trial.js';
import {
  ADMITTED,
  attached,
  ERRORS,
  inBothVersions,
  listed,
  refused,
  resumed,
  resuming,
  shownName,
  THROWS,
} from './support.js';

const SETTINGS = 'Settings in `setSecureContext`';
const TRUST = '`ca` in `setSecureContext`';
const ON_CONTEXT = { on: ['attachWithContext'] };

const renew = (options) => (server) => server.setSecureContext({ ca: root.pem, ...options });

export const serverRenewalCases = attached([
  {
    name: 'setSecureContext with a new identity',
    covers: ['setSecureContext'],
    onServer: (server) => server.setSecureContext(second.identity),
    options: { requestCert: false },
    peerRead: shownName,
    stock: { shown: 'second' },
  },
  {
    name: 'setSecureContext with a new identity and the same ca',
    onServer: renew(second.identity),
    peerRead: shownName,
    stock: { shown: 'second' },
  },
  {
    name: "setSecureContext with a ca that lacks the client's root",
    onServer: renew({ ...good.identity, ca: otherRoot.pem }),
    stock: { admitted: false },
    differs: listed(TRUST, ADMITTED, { admitsSince: 'the attached context trusts the client' }),
  },
  {
    name: "setSecureContext with a ca that holds the client's root",
    onServer: renew({ ...good.identity, ca: otherRoot.pem }),
    peer: PEERS.untrusted,
    differs: listed(TRUST, refused(ERRORS.untrusted)),
  },
  {
    name: 'setSecureContext with a pfx',
    onServer: renew({ pfx: pfx(second, ca) }),
    peerRead: shownName,
    stock: { shown: 'second' },
  },
  {
    name: 'setSecureContext with another type of key',
    onServer: renew(rsa.identity),
    peerRead: shownName,
    stock: { shown: 'rsa' },
  },
  {
    name: 'setSecureContext with no identity',
    onServer: renew(),
    stock: { admitted: false },
    differs: listed(SETTINGS, ADMITTED, {
      ...ON_CONTEXT,
      admitsSince: 'the client is good, and the context has an identity',
    }),
  },
  {
    name: 'setSecureContext that throws leaves the identity',
    onServer: (server, note) =>
      note(
        'error',
        attempt(() => renew({ ...second.identity, key: good.key })(server)),
      ),
    peerRead: shownName,
    stock: { shown: 'good', error: 'ERR_OSSL_X509_KEY_VALUES_MISMATCH' },
  },
  {
    name: "setSecureContext changes what 'OCSPRequest' gets",
    onServer(server, note) {
      renew(second.identity)(server);
      server.on('OCSPRequest', (cert, issuer, done) =>
        done(note('asked', [second.der.equals(cert), ca.der.equals(issuer)])),
      );
    },
    peer: { requestOCSP: true },
    stock: { asked: [true, true] },
  },
  ...Object.entries({
    maxVersion: 'TLSv1.2',
    secureProtocol: 'TLSv1_2_method',
    secureOptions: constants.SSL_OP_NO_TLSv1_3,
  }).map(([name, value]) => ({
    name: `setSecureContext with ${name}`,
    onServer: renew({ ...good.identity, [name]: value }),
    read: (socket) => ({ protocol: socket.getProtocol() }),
    stock: { protocol: 'TLSv1.2' },
  })),
  {
    name: 'setSecureContext without the earlier maxVersion',
    options: { maxVersion: 'TLSv1.2' },
    onServer: renew(good.identity),
    read: (socket) => ({ protocol: socket.getProtocol() }),
    stock: { protocol: 'TLSv1.3' },
    differs: listed(SETTINGS, { protocol: 'TLSv1.2' }, ON_CONTEXT),
  },
  {
    name: 'setSecureContext with ticketKeys',
    options: { ticketKeys: Buffer.alloc(48, 1) },
    onServer(server, note) {
      renew({ ...good.identity, ticketKeys: Buffer.alloc(48, 2) })(server);
      note('keys', server.getTicketKeys()[0]);
      renew(good.identity)(server);
      note('keysAfterRenewal', server.getTicketKeys()[0]);
    },
    stock: { keys: 2, keysAfterRenewal: 2 },
  },
  {
    name: 'setSecureContext with a crl',
    onServer: renew({ ...good.identity, crl: crlsRevoking(good) }),
    stock: refused('CERT_REVOKED'),
    differs: listed("A server's `crl`", THROWS),
  },
  {
    name: 'setSecureContext with minVersion',
    onServer: renew({ ...good.identity, minVersion: 'TLSv1.3' }),
    version: 'TLSv1.2',
    stock: { admitted: false },
  },
  {
    name: 'setSecureContext with ciphers',
    options: { ciphers: 'TLS_AES_256_GCM_SHA384' },
    onServer: renew({ ...good.identity, ciphers: 'TLS_AES_128_GCM_SHA256' }),
    read: (socket) => ({ cipher: socket.getCipher().name }),
    stock: { cipher: 'TLS_AES_128_GCM_SHA256' },
    differs: listed(SETTINGS, THROWS, ON_CONTEXT),
  },
  ...inBothVersions({
    name: 'context.setIdentity does as setSecureContext does',
    options: { isFresh: true },
    read: resumed,
    peerRead: shownName,
    run: resuming(({ server }, { entry }) => {
      if (entry === 'stock') renew(second.identity)(server);
      else contextOf(server).setIdentity(second.identity);
    }),
    stock: { resumed: false, shown: 'second' },
  }),
  {
    name: 'setSecureContext ends the sessions',
    read: resumed,
    run: resuming(({ server }) => void renew(second.identity)(server)),
    stock: { resumed: false },
  },
]);

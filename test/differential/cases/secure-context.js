// The options of tls.createSecureContext, on a client and on a server. Each is given once where its
// user would put it, and once directly to the connection or the server.
import { constants } from 'node:crypto';
import tls from 'node:tls';
import {
  ca,
  crlsRevoking,
  DH_3072,
  encryptedKey,
  good,
  NO_IDENTITY,
  otherRoot,
  PEERS,
  pfx,
  root,
  rsa,
  second,
} from '../certificates.js';
import {
  ADMITTED,
  chainOf,
  ERRORS,
  inBothVersions,
  listed,
  refused,
  shownName,
  THROWS,
} from './support.js';

const protocol = (socket) => ({ protocol: socket.getProtocol() });
const cipher = (socket) => ({ cipher: socket.getCipher().name });
const group = (socket) => ({ group: socket.getEphemeralKeyInfo()?.name });
const shownChain = (socket) => ({ shown: chainOf(socket) });

const CONTEXT_ONLY = 'Trust for one connection';
const AES_128 = 'ECDHE-ECDSA-AES128-GCM-SHA256';
const AES_256 = 'ECDHE-ECDSA-AES256-GCM-SHA384';
const TLS_1_1 = { minVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' };

const identities = [
  { name: 'key and cert', given: second.identity },
  {
    name: 'key and cert as buffers',
    given: { key: Buffer.from(second.key), cert: Buffer.from(second.chain) },
  },
  {
    name: 'key and passphrase',
    given: { key: encryptedKey(second, 'secret'), passphrase: 'secret', cert: second.chain },
  },
  {
    name: 'key as objects',
    given: { key: [{ pem: encryptedKey(second, 'own'), passphrase: 'own' }], cert: [second.chain] },
  },
  { name: 'pfx', given: { ...NO_IDENTITY, pfx: pfx(second, ca) } },
  { name: 'pfx as objects', given: { ...NO_IDENTITY, pfx: [{ buf: pfx(second, ca) }] } },
].map((spec) => ({
  ...spec,
  peerRead: shownChain,
  stock: { shown: 'second < Issuing CA < Root CA' },
}));

const MISTAKES = [
  [
    'a wrong passphrase',
    { key: encryptedKey(good, 'secret'), passphrase: 'wrong', cert: good.chain },
  ],
  ['a key of another certificate', { key: second.key, cert: good.chain }],
  ['a pfx that is none', { pfx: Buffer.from('none') }],
  ['unknown ciphers', { ciphers: 'none' }],
  ['unknown sigalgs', { sigalgs: 'none' }],
  ['empty sigalgs', { sigalgs: '' }],
  ['an unknown ecdhCurve', { ecdhCurve: 'none' }],
  ['an unknown minVersion', { minVersion: 'none' }],
  ['an unknown secureProtocol', { secureProtocol: 'none' }],
  ['secureProtocol beside maxVersion', { secureProtocol: 'TLS_method', maxVersion: 'TLSv1.2' }],
  ['ticketKeys of the wrong length', { ticketKeys: Buffer.alloc(1) }],
  ['a sessionTimeout that is no number', { sessionTimeout: 'long' }],
  ['a dhparam that is no text', { dhparam: 1 }],
  ['an unknown clientCertEngine', { clientCertEngine: 'none' }],
  [
    'an unknown privateKeyEngine',
    { ...NO_IDENTITY, privateKeyEngine: 'none', privateKeyIdentifier: 'key' },
  ],
];

function whenGivenToClient(given) {
  if (given.clientCertEngine || given.privateKeyEngine) return listed(CONTEXT_ONLY, THROWS);
  const isUnused = given.ticketKeys ?? given.sessionTimeout ?? given.dhparam;
  return (
    isUnused &&
    listed('Server options on a client', ADMITTED, {
      admitsSince: 'the server is good, and Node refuses only the option',
    })
  );
}

const mistakes = (isClient) =>
  MISTAKES.map(([name, given]) => ({
    name,
    given,
    on: isClient ? ['connect', 'tlsOptions'] : undefined,
    stock: { admitted: false },
    leavesErrors: true,
    direct: { differs: isClient && whenGivenToClient(given) },
  }));

function protocolSettings(isClient) {
  const onClient = (read) => (isClient ? { read } : { peerRead: read });
  return [
    {
      name: 'maxVersion',
      given: { maxVersion: 'TLSv1.2' },
      read: protocol,
      stock: { protocol: 'TLSv1.2' },
    },
    {
      name: 'minVersion',
      given: { minVersion: 'TLSv1.3' },
      version: 'TLSv1.2',
      stock: { admitted: false },
    },
    {
      name: 'a peer with only TLS 1.1',
      given: {},
      peer: TLS_1_1,
      version: 'TLSv1.1',
      stock: { admitted: false },
    },
    {
      name: 'minVersion below the default',
      given: TLS_1_1,
      peer: TLS_1_1,
      version: 'TLSv1.1',
      read: protocol,
      stock: { protocol: 'TLSv1.1' },
    },
    {
      name: 'secureProtocol',
      given: { secureProtocol: 'TLSv1_2_method' },
      read: protocol,
      stock: { protocol: 'TLSv1.2' },
    },
    {
      name: 'secureOptions',
      given: { secureOptions: constants.SSL_OP_NO_TLSv1_3 },
      read: protocol,
      stock: { protocol: 'TLSv1.2' },
    },
    {
      name: 'ciphers of TLS 1.2',
      given: { ciphers: AES_256 },
      version: 'TLSv1.2',
      read: cipher,
      stock: { cipher: AES_256 },
    },
    {
      name: 'ciphers of TLS 1.2, with a peer that has TLS 1.3',
      given: { ciphers: AES_256 },
      read: cipher,
    },
    {
      name: 'ciphers of TLS 1.3',
      given: { ciphers: 'TLS_AES_128_GCM_SHA256' },
      read: cipher,
      stock: { cipher: 'TLS_AES_128_GCM_SHA256' },
    },
    {
      name: 'ciphers of TLS 1.3, with a peer that lacks it',
      given: { ciphers: 'TLS_AES_128_GCM_SHA256' },
      version: 'TLSv1.2',
      stock: { admitted: false },
    },
    {
      name: 'ciphers with a security level',
      given: { ...rsa.identity, ciphers: 'DEFAULT@SECLEVEL=3' },
      peer: rsa.identity,
      stock: { admitted: false },
    },
    {
      name: "ciphers with a security level above the peer's key",
      given: { ciphers: 'DEFAULT@SECLEVEL=3' },
      peer: rsa.identity,
      stock: { admitted: false },
      differs: listed('Errors that Node has no code for', refused('EE_KEY_TOO_SMALL')),
    },
    ...[undefined, true, false].map((honorCipherOrder) => ({
      name: `honorCipherOrder: ${honorCipherOrder}`,
      given: { ciphers: `${AES_256}:${AES_128}`, honorCipherOrder },
      peer: { ciphers: `${AES_128}:${AES_256}` },
      version: 'TLSv1.2',
      read: cipher,
      stock: { cipher: isClient || honorCipherOrder === false ? AES_128 : AES_256 },
      differs:
        !isClient &&
        honorCipherOrder === undefined &&
        listed('`honorCipherOrder` in `accept`', { cipher: AES_128 }, { on: ['accept'] }),
    })),
    ...inBothVersions({
      name: "sigalgs that exclude the peer's key",
      given: { sigalgs: 'ECDSA+SHA256' },
      peer: rsa.identity,
      stock: { admitted: false },
    }),
    {
      name: 'sigalgs',
      given: { sigalgs: 'ECDSA+SHA256' },
      read: (socket) => ({ sigalgs: socket.getSharedSigalgs() }),
    },
    {
      name: 'ecdhCurve',
      given: { ecdhCurve: 'P-384' },
      ...onClient(group),
      stock: { group: 'secp384r1' },
    },
    {
      name: 'ecdhCurve that the peer lacks',
      given: { ecdhCurve: 'P-384' },
      peer: { ecdhCurve: 'X25519' },
      stock: { admitted: false },
    },
    {
      name: 'dhparam',
      given: { ...rsa.identity, ciphers: 'DHE-RSA-AES128-GCM-SHA256', dhparam: DH_3072 },
      peer: { ...rsa.identity, ciphers: 'DHE-RSA-AES128-GCM-SHA256', dhparam: 'auto' },
      version: 'TLSv1.2',
      ...onClient((socket) => ({ bits: socket.getEphemeralKeyInfo().size })),
      stock: { bits: isClient ? 2048 : 3072 },
      differs:
        !isClient &&
        listed('`sessionTimeout` and `dhparam`', THROWS, { on: ['attachWithContext'] }),
      direct: { differs: undefined },
    },
    {
      name: 'sessionIdContext',
      direct: { differs: isClient && listed(CONTEXT_ONLY, THROWS) },
      given: { sessionIdContext: 'named' },
    },
    {
      name: 'certificateCompression',
      given: { certificateCompression: ['zlib'] },
      peer: { certificateCompression: ['zlib'] },
      skip: !tls.getCertificateCompressionAlgorithms?.().includes('zlib'),
    },
    {
      name: 'an RSA and an ECDSA identity, for a peer that takes only RSA',
      given: { key: [rsa.key, second.key], cert: [rsa.chain, second.chain] },
      peer: { ...rsa.identity, sigalgs: 'RSA-PSS+SHA256:RSA+SHA256' },
      peerRead: shownName,
      stock: { shown: 'rsa' },
    },
    {
      name: 'a cert with no key',
      given: { key: undefined, cert: good.chain },
      stock: { delivered: false },
      differs: listed('`key` or `cert` alone', THROWS, {
        on: isClient ? undefined : ['attachWithContext', 'accept'],
      }),
      direct: isClient ? {} : { differs: undefined },
    },
    {
      name: 'a cert whose issuer is only in ca',
      options: { ca: [root.pem, ca.pem] },
      given: { key: second.key, cert: second.pem },
      peerRead: shownName,
      stock: { shown: 'second' },
    },
  ];
}

function trust(isClient) {
  const throwing = { differs: listed(isClient ? CONTEXT_ONLY : "A server's `crl`", THROWS) };
  const onServer = (ours, limits) =>
    isClient ? throwing : { differs: listed("A server's `ca`", ours, limits) };
  const admitting = onServer(ADMITTED, { admitsSince: 'the attached context trusts the client' });
  return [
    {
      name: 'ca of another root',
      given: { ca: otherRoot.pem },
      stock: refused(ERRORS.untrusted),
      direct: admitting,
    },
    {
      name: 'ca as a list',
      given: { ca: [Buffer.from(otherRoot.pem), root.pem] },
      peer: PEERS.untrusted,
      direct: onServer(refused(ERRORS.untrusted)),
    },
    {
      name: 'ca of an intermediate',
      given: { ca: ca.pem },
      stock: refused('UNABLE_TO_GET_ISSUER_CERT'),
      direct: admitting,
    },
    {
      name: 'allowPartialTrustChain',
      given: { ca: ca.pem, allowPartialTrustChain: true },
      stock: { admitted: isClient },
      differs:
        !isClient &&
        listed('`allowPartialTrustChain`', ADMITTED, { admitsSince: 'the option asks for it' }),
      direct: isClient ? throwing : admitting,
    },
    {
      name: 'crl that lists the peer',
      given: { crl: crlsRevoking(good) },
      stock: refused('CERT_REVOKED'),
      direct: throwing,
    },
    { name: 'crl that lists another', given: { crl: crlsRevoking(second) }, direct: throwing },
    {
      name: 'crl of only one CA',
      given: { crl: ca.crl().pem },
      stock: refused('UNABLE_TO_GET_CRL'),
      direct: throwing,
    },
    {
      name: "a pfx that holds the peer's root",
      given: { ...NO_IDENTITY, pfx: pfx(second, ca, otherRoot) },
      peer: PEERS.untrusted,
      differs: listed('CAs in a `pfx`', refused(ERRORS.untrusted)),
    },
  ];
}

/** In these tables, `direct` holds what is otherwise in the case that gives the options directly. */
export function secureContextCases(role) {
  const isClient = role === 'client';
  const all = [
    ...identities,
    ...protocolSettings(isClient),
    ...trust(isClient),
    ...mistakes(isClient),
  ];
  return all.flatMap(({ given, direct, ...spec }, at) => [
    { ...spec, options: { ...spec.options, ...given }, isVariant: !spec.differs && at % 2 === 0 },
    {
      ...spec,
      name: `${spec.name}, given directly`,
      // `accept` takes none of these, and `attach` without a context's options is the case above.
      on: isClient ? spec.on : ['attachWithContext'],
      options: { ...spec.options, ...('key' in given && NO_IDENTITY) },
      direct: given,
      isVariant: !direct?.differs && at % 2 === 1,
      ...direct,
    },
  ]);
}

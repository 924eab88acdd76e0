// The kinds of chain that x509-limbo has, issued afresh.
import { generateKeyPairSync, randomBytes, X509Certificate } from 'node:crypto';
import tls from 'node:tls';
import {
  constants,
  extensionsOf,
  searchPaths,
  SslContext,
  strictProfile,
  VerifyParam,
  waive,
  X509Store,
} from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import { readSequence, readValues } from '../../dist/encoding/der-reader.js';
import * as der from '../../pki/der.js';
import { Certificate, extension, name, newKeys, newPki, newRoot } from '../../pki/index.js';
import { opensslIsAtLeast, seededRandom } from '../support/system.js';
import {
  dial,
  dialStock,
  PEER,
  rejection,
  reply,
  serve,
  serveStock,
  VERSIONS,
} from '../support/tls.js';

const { constructed, oid, primitive, sequence } = der;

const email = (text) => primitive(1, text);
const dns = (text) => primitive(2, text);
const uri = (text) => primitive(6, text);
const ip = (...bytes) => primitive(7, bytes);
const altNames = (...names) => extension('2.5.29.17', sequence(names));
const subtrees = (number, bases) =>
  bases && constructed(number, ...bases.map((base) => sequence(base)));
const constraints = ({ permit, exclude }, critical = true) =>
  extension('2.5.29.30', sequence(subtrees(0, permit), subtrees(1, exclude)), critical);
const usages = (ids, critical) => extension('2.5.29.37', sequence(ids.map(oid)), critical);
const access = (value) => extension('1.3.6.1.5.5.7.1.1', value);
const policyConstraints = (critical) =>
  extension('2.5.29.36', sequence(primitive(1, [1])), critical);
const having = (...extensions) => ({ extensions });
const named = (...names) => ({ dns: [], ...having(altNames(...names)) });

const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const CA_ISSUERS = oid('1.3.6.1.5.5.7.48.2');
const ROOT_KEYS = newKeys();
const keyIdOf = (cert) => extensionsOf(cert).get('2.5.29.14')?.value.subarray(2);
const ownId = keyIdOf(newRoot('x', { keys: ROOT_KEYS }).pem);

/** A root with the serial number 7, and these fields in its authority key ID. */
const rootWithAuthority = (...fields) => ({
  keys: ROOT_KEYS,
  serial: 7,
  keyIds: false,
  ...having(extension('2.5.29.14', der.octets(ownId)), extension('2.5.29.35', sequence(fields))),
});
const byName = (subject) => constructed(1, constructed(4, name(subject)));

// A peer's key signs nothing here, so its numbers need not be primes.
const numberOf = (bits) => der.integer((1n << BigInt(bits - 1)) + 1n);
const publicKey = (algorithm, key) => ({ keys: { spki: sequence(algorithm, der.bits(key)) } });
const rsa = (bits) =>
  publicKey(
    sequence(oid('1.2.840.113549.1.1.1'), der.NULL),
    sequence(numberOf(bits), der.integer(65537)),
  );
const dsa = publicKey(
  sequence(oid('1.2.840.10040.4.1'), sequence(numberOf(3072), numberOf(256), der.integer(2))),
  numberOf(3000),
);

/** A root, a CA and a peer, each with the given options, verified with and without the profile. */
function outcomes({ root: ofRoot, ca: ofCa, peer: ofPeer, subject = 'peer', ...options }) {
  const root = newRoot('Root CA', ofRoot);
  const peer = root.issueCa('CA', ofCa).issue(subject, { dns: ['example.test'], ...ofPeer });
  const store = new X509Store().addCerts(root.pem);
  const verify = (...policies) => store.verify(peer.chain, { ...options, policies });
  return { plain: verify(), strict: verify(strictProfile()), verify };
}

const summary = ({ failure }) => failure && [failure.cause?.rule, failure.code, failure.depth];

const SYNTAX = ['alt-name-syntax', 'UNSUPPORTED_NAME_SYNTAX', 0];
const CONSTRAINT = ['name-constraint-syntax', 'UNSUPPORTED_CONSTRAINT_SYNTAX', 1];
const SERIAL = ['serial-number', 'APPLICATION_VERIFICATION', 0];
const KEY = ['key', 'APPLICATION_VERIFICATION', 0];
const AIA = ['aia-syntax', 'INVALID_EXTENSION', 0];
const SPELLING = ['common-name-spelling', 'UNSUPPORTED_NAME_SYNTAX', 0];
const WILDCARD = ['excluded-wildcard', 'EXCLUDED_VIOLATION', 0];
const wildcard = { dns: ['*.Example.test'] };
const excluding = (...bases) => having(constraints({ exclude: bases }));
const IPV6 = Buffer.from('20010db8000000000000000000000001', 'hex');

const BAD_HOSTS = [
  ...['a_b.test', '.example.test', 'example.test.', 'a..test', '-a.test', 'a-.test', 'a b.test'],
  ...['*', 'a*.example.test', 'a.*.example.test', '*.*.example.test', '192.0.2.1', '😜.test', ''],
  ...['a.test\0.evil.test', 'a.test\n', `${'a'.repeat(64)}.test`, `${'a.'.repeat(125)}test`],
];

const REFUSED = [
  ...BAD_HOSTS.map((host) => [
    `the name ${JSON.stringify(host).slice(0, 30)}`,
    { peer: named(dns('a.test'), dns(host)) },
    SYNTAX,
  ]),
  ...['a@b@example.test', 'example.test', '@example.test', 'a..b@example.test', 'a@'].map(
    (text) => [`the mailbox ${text}`, { peer: named(email(text)) }, SYNTAX],
  ),
  ['a relative URI', { peer: named(uri('/path')) }, SYNTAX],
  ['a range for an address', { peer: named(ip(192, 0, 2, 0, 255, 255, 255, 0)) }, SYNTAX],
  ['a malformed name in a CA', { ca: { dns: ['a_b.test'] } }, SYNTAX.with(2, 1)],
  ['a common name in other case', { subject: 'Example.TEST' }, SPELLING],
  [
    'a common name in Unicode',
    { subject: 'bücher.test', peer: { dns: ['xn--bcher-kva.test'] } },
    SPELLING,
  ],
  ...['0xC0A80101', '192.168.001.001'].map((subject) => [
    `the common name ${subject}`,
    { subject, peer: { ip: ['192.168.1.1'] } },
    SPELLING,
  ]),
  ...['2001:DB8::1', '2001:db8:0:0:0:0:0:1'].map((subject) => [
    `the common name ${subject}`,
    { subject, peer: { ip: [IPV6] } },
    SPELLING,
  ]),
  [
    'critical names beside a subject',
    { peer: { dns: [], ...having(extension('2.5.29.17', sequence(dns('a.test')), true)) } },
    ['alt-name-criticality', 'INVALID_EXTENSION', 0],
  ],
  [
    'a wildcard over a name that its CA excludes',
    { ca: excluding(dns('bar.EXAMPLE.test')), peer: wildcard, host: 'bar.example.test' },
    WILDCARD,
  ],
  [
    'a wildcard over a name that the root excludes',
    {
      root: excluding(dns('a.test'), dns('bar.example.test')),
      peer: wildcard,
      host: 'foo.example.test',
    },
    WILDCARD,
  ],
  [
    'a constraint with a leading dot',
    { ca: having(constraints({ permit: [dns('.test')] })) },
    CONSTRAINT,
  ],
  ['a constraint with a wildcard', { ca: excluding(dns('*.other.test')) }, CONSTRAINT],
  ['a constraint with no mask', { ca: excluding(ip(192, 0, 2, 0)) }, CONSTRAINT],
  [
    'a constraint whose mask has a gap',
    { ca: excluding(ip(10, 0, 0, 0, 255, 0, 255, 0)) },
    CONSTRAINT,
  ],
  ['a constraint that is no mailbox', { ca: excluding(email('a@b@example.test')) }, CONSTRAINT],
  ['a constraint that is a whole URI', { ca: excluding(uri('https://a.test/')) }, CONSTRAINT],
  [
    'a constraint with a maximum',
    { ca: excluding([email('a.test'), primitive(1, [1])]) },
    CONSTRAINT,
  ],
  ['constraints with no list', { ca: having(constraints({})) }, CONSTRAINT],
  [
    'constraints with an empty list',
    { ca: having(constraints({ permit: [], exclude: [dns('a.test')] })) },
    CONSTRAINT,
  ],
  ["a root's malformed constraint", { root: excluding(dns('.a.test')) }, CONSTRAINT.with(2, 2)],
  ...[true, false].map((critical) => [
    `constraints in the peer, critical: ${critical}`,
    { peer: having(constraints({ permit: [dns('test')] }, critical)) },
    ['peer-name-constraints', 'INVALID_EXTENSION', 0],
  ]),
  ['a CA as the peer', { peer: { ca: true } }, ['peer-is-ca', 'INVALID_NON_CA', 0]],
  ['the serial number zero', { peer: { serial: 0 } }, SERIAL],
  ['a negative serial number', { peer: { serial: Buffer.of(0x80, 1) } }, SERIAL],
  ['a serial number of 21 bytes', { peer: { serial: 1n << 160n } }, SERIAL],
  ["a CA's serial number zero", { ca: { serial: 0 } }, SERIAL.with(2, 1)],
  ['a DSA key', { peer: dsa }, KEY],
  ['RSA of 2052 bits', { peer: rsa(2052) }, KEY],
  ['RSA of 2040 bits', { peer: rsa(2040) }, KEY],
  ['P-224', { peer: { keys: newKeys('P-224') } }, KEY],
  ["a root's curve", { root: { keys: newKeys('secp256k1') } }, KEY.with(2, 2)],
  ['version 1', { peer: { v1: true } }, ['version', 'APPLICATION_VERIFICATION', 0]],
  ['AIA that is no DER', { peer: having(access(Buffer.from('malformed'))) }, AIA],
  ['empty AIA', { peer: having(access(sequence())) }, AIA],
  ['AIA with no location', { peer: having(access(sequence(sequence(CA_ISSUERS)))) }, AIA],
  [
    'AIA with bytes after it',
    {
      peer: having(
        access(Buffer.concat([sequence(sequence(CA_ISSUERS, uri('http://a.test/'))), der.NULL])),
      ),
    },
    AIA,
  ],
  [
    'a repeated extension',
    { peer: having(extension('1.2.3', der.NULL), extension('1.2.3', der.NULL)) },
    ['repeated-extension', 'INVALID_EXTENSION', 0],
  ],
  [
    'anyExtendedKeyUsage',
    { peer: having(usages([SERVER_AUTH, '2.5.29.37.0'])) },
    ['peer-usage', 'INVALID_PURPOSE', 0],
  ],
  [
    'a critical usage',
    { peer: having(usages([SERVER_AUTH], true)) },
    ['peer-usage-criticality', 'INVALID_EXTENSION', 0],
  ],
  [
    'a usage in the root',
    { root: { purposes: ['serverAuth'] } },
    ['root-usage', 'INVALID_EXTENSION', 2],
  ],
  [
    'policy constraints that are not critical',
    { ca: having(policyConstraints(false)) },
    ['policy-constraints-criticality', 'INVALID_POLICY_EXTENSION', 1],
  ],
  [
    "a root's authority key ID with no key identifier",
    { root: rootWithAuthority(byName('Root CA'), primitive(2, [7])) },
    ['root-key-id', 'INVALID_EXTENSION', 2],
  ],
];

const REFUSED_BY_OPENSSL = [
  [
    'a peer with no key IDs',
    { peer: { keyIds: false } },
    ['x509-strict', 'MISSING_AUTHORITY_KEY_IDENTIFIER', 0],
  ],
  [
    'a root with no key IDs',
    { root: { keyIds: false } },
    ['x509-strict', 'MISSING_SUBJECT_KEY_IDENTIFIER', 2],
  ],
  [
    'a root with no key usage',
    { root: { usages: [] } },
    ['x509-strict', 'CA_CERT_MISSING_KEY_USAGE', 2],
  ],
  [
    'basic constraints that are not critical',
    { root: { basicConstraints: false, ...having(extension('2.5.29.19', sequence(der.TRUE))) } },
    ['x509-strict', 'CA_BCONS_NOT_CRITICAL', 2],
  ],
  [
    'no subject, and names that are not critical',
    { subject: {} },
    ['x509-strict', 'EMPTY_SUBJECT_SAN_NOT_CRITICAL', 0],
  ],
  ['RSA of 1024 bits', { peer: rsa(1024) }, ['security-level', 'EE_KEY_TOO_SMALL', 0]],
  ['SHA-1', { ca: { digest: 'sha1' } }, ['security-level', 'CA_MD_TOO_WEAK', 1]],
  [
    'a host in the common name alone',
    { subject: 'example.test', peer: { dns: [] }, host: 'example.test' },
    [undefined, 'HOSTNAME_MISMATCH', 0],
  ],
  [
    'a partial wildcard',
    { peer: { dns: ['b*.example.test'] }, host: 'bar.example.test' },
    [undefined, 'HOSTNAME_MISMATCH', 0],
  ],
];

const PASSED = [
  [
    'an ordinary chain',
    {
      host: 'example.test',
      purpose: 'serverAuth',
      peer: { purposes: ['serverAuth'], issuerUris: ['http://a.test/ca'] },
    },
  ],
  ['a client with no alternative names', { peer: { dns: [] }, purpose: 'clientAuth' }],
  [
    'a peer with no key usage or basic constraints',
    { peer: { usages: [], basicConstraints: false } },
  ],
  ['a common name that is none of the alternative names', { subject: 'other.test' }],
  ['common names that copy one', { subject: '2001:db8::1', peer: { ip: [IPV6] } }],
  [
    'a wildcard over a public suffix, as S3 has',
    { peer: { dns: ['*.s3.amazonaws.com'] }, host: 'a.s3.amazonaws.com' },
  ],
  [
    'names of every kind',
    {
      peer: named(
        dns('localhost'),
        dns('1.xn--bcher-kva.test'),
        email('*@a.test'),
        email('"a@b"@a.test'),
        uri('spiffe://a.test/b'),
        uri('urn:x:y'),
        constructed(4, name('x')),
        constructed(0, oid('1.2.3'), constructed(0, der.utf8('x'))),
        primitive(8, [42, 3]),
      ),
    },
  ],
  [
    'no subject, and critical names',
    {
      subject: {},
      peer: { dns: [], ...having(extension('2.5.29.17', sequence(dns('a.test')), true)) },
    },
  ],
  [
    'a wildcard beside and above excluded names',
    {
      ca: excluding(dns('bar.other.test'), dns('a.b.example.test'), dns('barexample.test')),
      peer: wildcard,
    },
  ],
  [
    'constraints that are not critical',
    { ca: having(constraints({ permit: [dns('test')] }, false)) },
  ],
  [
    'constraints of every kind',
    {
      ca: excluding(
        email('.a.test'),
        email('a@a.test'),
        email(''),
        uri('.a.test'),
        ip(10, 0, 0, 0, 255, 224, 0, 0),
        ip(...Buffer.alloc(32)),
        constructed(4, name('x')),
      ),
    },
  ],
  [
    'a CA that is barred from all hosts',
    { ca: excluding(dns('')), peer: { dns: [], email: ['a@a.test'] } },
  ],
  ['critical policy constraints', { ca: having(policyConstraints(true)) }],
  ['any usage in an intermediate', { ca: having(usages([SERVER_AUTH, '2.5.29.37.0'])) }],
  [
    'AIA that gives a host name',
    { peer: having(access(sequence(sequence(CA_ISSUERS, dns('a.test'))))) },
  ],
  ['a serial number of 20 bytes', { peer: { serial: (1n << 160n) - 1n } }],
  ['a root with the serial number zero', { root: { serial: 0 } }],
  [
    'a root that names itself in full',
    { root: rootWithAuthority(primitive(0, ownId), byName('Root CA'), primitive(2, [7])) },
  ],
  ['a root that is signed with SHA-1', { root: { digest: 'sha1' } }],
  ['RSA of 2056 bits', { peer: rsa(2056) }],
  ['P-384 and P-521', { ca: { keys: newKeys('P-384') }, peer: { keys: newKeys('P-521') } }],
];

describe('refuses what OpenSSL alone accepts:', () => {
  test.each(REFUSED)('%s', (_, chain, expected) => {
    const { plain, strict, verify } = outcomes(chain);
    expect(plain.errorCode).toBe('OK');
    expect(summary(strict)).toEqual(expected);
    const { code, rule, clause } = strict.failure.cause;
    expect(code).toBe('ERR_STRICT_PROFILE');
    expect(clause).toMatch(/^(RFC \d+,|BR) \d/);
    expect(strict.failure.message).toContain(`${rule} (${clause})`);
    // The second time, the certificates are known.
    expect(summary(verify(strictProfile(), waive(expected[1])))).toEqual(expected);
  });

  test.each(REFUSED_BY_OPENSSL)('%s', (_, chain, expected) => {
    const { plain, strict } = outcomes(chain);
    expect([plain.errorCode, summary(strict)]).toEqual(['OK', expected]);
  });

  test.skipIf(!opensslIsAtLeast(3, 5) || parseInt(process.versions.node) < 24)(
    'an ML-DSA key that is marked to encrypt',
    () => {
      const spki = generateKeyPairSync('ml-dsa-44').publicKey.export({
        type: 'spki',
        format: 'der',
      });
      const verify = (usage) => outcomes({ peer: { keys: { spki }, usages: [usage] } }).strict;
      expect(verify('digitalSignature').errorCode).toBe('OK');
      expect(summary(verify('keyEncipherment'))).toEqual(['ml-dsa-usage', 'INVALID_EXTENSION', 0]);
    },
  );
});

test.each(PASSED)('passes %s', (_, chain) => {
  expect(outcomes(chain).strict.failure).toBeNull();
});

describe('an anchor under partialChain', () => {
  test.each([
    ['another key', [primitive(0, randomBytes(20))]],
    ['another name', [primitive(0, ownId), byName('Other'), primitive(2, [7])]],
    ['another serial number', [primitive(0, ownId), byName('Root CA'), primitive(2, [8])]],
  ])('is refused if it signed itself and names %s', (_, fields) => {
    const root = newRoot('Root CA', rootWithAuthority(...fields));
    const options = { partialChain: true, policies: [strictProfile()] };
    const result = new X509Store().addCerts(root.pem).verify(root.issue('peer').pem, options);
    expect(summary(result)).toEqual(['root-key-id', 'INVALID_EXTENSION', 1]);
  });

  test('is no root if another signed it, so it may have a usage and needs an authority key ID', () => {
    const verify = (options) => {
      const ca = newRoot().issueCa('CA', { keys: ROOT_KEYS, ...options });
      const policies = [strictProfile()];
      return new X509Store()
        .addCerts(ca.pem)
        .verify(ca.issue('peer').pem, { partialChain: true, policies });
    };
    expect(verify({ purposes: ['serverAuth'] }).failure).toBeNull();
    const lacking = verify({ keyIds: false, ...having(extension('2.5.29.14', der.octets(ownId))) });
    expect(summary(lacking)).toEqual(['authority-key-id', 'MISSING_AUTHORITY_KEY_IDENTIFIER', 1]);
  });
});

describe("Node's roots", () => {
  const store = new X509Store().addCerts(tls.rootCertificates);
  const roots = tls.rootCertificates.map((pem) => new X509Certificate(pem));
  const signers = { rsa: newKeys(2048), ec: newKeys() };
  const base = new VerifyParam().setFlags(constants.X509_V_FLAG_NO_CHECK_TIME);

  /** Nobody here has a root's key, so the peer only claims it as its issuer. */
  function verifyUnder(root, param = base) {
    const subject = readValues(readSequence(root.raw)[0].contents)[5];
    const issuer = {
      name: sequence(subject.contents),
      keys: signers[root.publicKey.asymmetricKeyType],
    };
    const keyId = keyIdOf(root) ?? randomBytes(20);
    const authority = extension('2.5.29.35', sequence(primitive(0, keyId)));
    const peer = new Certificate(
      'peer',
      { keys: ROOT_KEYS, keyIds: false, ...having(authority) },
      issuer,
    );
    return store.verify(peer.pem, {
      param,
      policies: [strictProfile(), waive('CERT_SIGNATURE_FAILURE')],
    });
  }

  test('all pass as anchors, and by themselves', () => {
    const alone = (root) => store.verify(root, { param: base, policies: [strictProfile()] });
    const results = roots.flatMap((root) => [verifyUnder(root), alone(root)]);
    expect(results.length).toBeGreaterThan(200);
    expect(results.flatMap(({ failure }) => failure?.message ?? [])).toEqual([]);
  });

  test('are not spared a strict flag that the user has set', (context) => {
    const old = roots.find((root) => keyIdOf(root) === undefined);
    if (!old) context.skip('This Node has no root that fails the flag.');
    const param = new VerifyParam().set(base).setFlags(constants.X509_V_FLAG_X509_STRICT);
    expect(verifyUnder(old, param).failure).toMatchObject({
      code: 'MISSING_SUBJECT_KEY_IDENTIFIER',
      depth: 1,
    });
  });
});

describe('CRLs', () => {
  const { root, ca, server } = newPki();
  const { X509_V_FLAG_CRL_CHECK: CHECK, X509_V_FLAG_CRL_CHECK_ALL: ALL } = constants;
  const verify = (crls, flags = CHECK, policies = [strictProfile()]) =>
    new X509Store().addCerts(root.pem).verify(server.chain, {
      crls: crls.map(({ pem }) => pem),
      param: new VerifyParam().setFlags(flags),
      policies,
    });

  test.each([
    ['crl-number', { number: null }],
    ['crl-next-update', { nextUpdate: null }],
  ])('%s holds for each CRL that is used, and for no other', (rule, options) => {
    expect(verify([ca.crl([], options)], CHECK, []).errorCode).toBe('OK');
    expect(summary(verify([ca.crl([], options)]))).toEqual([rule, 'APPLICATION_VERIFICATION', 0]);
    const withRoots = [ca.crl(), root.crl([], options)];
    expect(summary(verify(withRoots, CHECK | ALL))).toEqual([rule, 'APPLICATION_VERIFICATION', 1]);
    expect(verify(withRoots).errorCode).toBe('OK');
  });
});

test('lowers nothing that is set, and changes no parameters but those of the verification', () => {
  const { X509_CHECK_FLAG_NO_WILDCARDS, X509_CHECK_FLAG_MULTI_LABEL_WILDCARDS } = constants;
  const level = new VerifyParam().setAuthLevel(3);
  expect(outcomes({ peer: rsa(2048), param: level }).strict.errorCode).toBe('EE_KEY_TOO_SMALL');
  expect([level.flags, level.hostflags]).toEqual([0, 0]);
  const under = (flags, host) =>
    outcomes({ peer: wildcard, param: new VerifyParam().setHost(host).setHostflags(flags) });
  expect(under(X509_CHECK_FLAG_NO_WILDCARDS, 'a.example.test').strict.errorCode).toBe(
    'HOSTNAME_MISMATCH',
  );
  const { plain, strict } = under(X509_CHECK_FLAG_MULTI_LABEL_WILDCARDS, 'a.b.example.test');
  expect([plain.errorCode, strict.errorCode]).toEqual(['OK', 'HOSTNAME_MISMATCH']);
});

test("a verify callback can waive OpenSSL's strict errors, but none of the profile's own rules", () => {
  const callback = (_, ctx) => ctx.waive();
  expect(outcomes({ root: { usages: [] }, callback }).strict.errorCode).toBe('OK');
  expect(summary(outcomes({ peer: { serial: 0 }, callback }).strict)).toEqual(SERIAL);
});

test('a certificate that passed as a CA is judged afresh as a peer', () => {
  const { root, ca, server } = newPki();
  const verify = ({ chain }) =>
    new X509Store().addCerts(root.pem).verify(chain, { policies: [strictProfile()] });
  expect([server, ca, server].map((cert) => verify(cert).errorCode)).toEqual([
    'OK',
    'INVALID_NON_CA',
    'OK',
  ]);
});

test('steers a path search to the path that conforms', () => {
  const root = newRoot();
  const bad = root.issueCa('CA', { serial: 0 });
  const good = root.issueCa('CA', { keys: bad.keys });
  const store = new X509Store().addCerts(root.pem);
  const certs = [bad.issue('peer').pem, bad.pem, good.pem];
  expect(summary(store.verify(certs, { policies: [strictProfile()] }))).toEqual(SERIAL.with(2, 1));
  const { ok, chain } = store.verify(certs, { policies: [strictProfile(), searchPaths()] });
  expect([ok, chain[1].raw]).toEqual([true, good.der]);
});

test('damage to an extension gives a verdict with a rule, and never a throw', () => {
  const random = seededRandom(5280);
  const { root, ca } = newPki();
  const store = new X509Store().addCerts(root.pem);
  const intact = sequence(
    sequence(CA_ISSUERS, uri('http://a.test/')),
    sequence(CA_ISSUERS, dns('a')),
  );
  const rules = new Set();
  for (let round = 0; round < 150; round++) {
    const value = Buffer.from(intact);
    value[random(value.length)] = random(256);
    const peer = ca.issue('peer', { keys: ROOT_KEYS, ...having(access(value)) });
    const { failure } = store.verify(peer.chain, { policies: [strictProfile()] });
    rules.add(failure?.cause.rule ?? 'none');
  }
  expect([...rules].sort()).toEqual(['aia-syntax', 'none']);
});

describe.each(VERSIONS)('in a %s handshake', (maxVersion) => {
  const { root, ca, server, client } = newPki();
  const plain = (options) => new SslContext({ ca: root.pem, ...options });
  const context = (options) => plain(options).setCertVerifyCallback(strictProfile());

  test('a client admits a server that conforms, and refuses another past any callback', async () => {
    const portOf = async ({ identity }) => (await serveStock({ ...identity, maxVersion })).port;
    const lenient = context().setVerify(PEER, () => true);
    expect(await reply(await dial(await portOf(server), lenient))).toBe('hello');
    const error = await rejection(dial(await portOf(ca.issueServer('x', { serial: 0 })), lenient));
    expect(error.cause.rule).toBe('serial-number');
  });

  test('a server does the same with its clients', async () => {
    const own = context(server.identity).setVerify(PEER);
    const { port, next } = await serve({ context: own });
    const visit = ({ identity }) => dialStock(port, { ...identity, ca: root.pem, maxVersion });
    expect(await reply(visit(client))).toBe('hello');
    await next();
    visit(ca.issue('bob', { ca: true, usages: ['digitalSignature'] }));
    expect((await next()).error.cause.rule).toBe('peer-is-ca');
  });

  test.each([
    ['no alternative names', {}],
    ['only an address', { ip: ['192.0.2.1'] }],
  ])(
    "Node's name check cannot fall back on the common name of a server with %s",
    async (_, names) => {
      const { port } = await serveStock({ ...ca.issue('localhost', names).identity, maxVersion });
      expect(await reply(await dial(port, plain({ hostCheck: 'node' })))).toBe('hello');
      const error = await rejection(dial(port, context({ hostCheck: 'node' })));
      expect([error.code, error.cause.rule]).toEqual(['HOSTNAME_MISMATCH', 'common-name-only']);
    },
  );
});

// Certificates as proxies, Kubernetes and Java hand them over.
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { readCertificates, X509Store } from 'openssl-verify';
import { describe, expect, test } from 'vitest';
import * as der from '../../pki/der.js';
import { newPki } from '../../pki/index.js';
import { captureWarnings, directory, openssl, thrownBy } from '../support/system.js';
import { trusting } from '../verify/support.js';

const { root, ca, client } = newPki();
const admin = ca.issue('admin');
const subjects = (input) => readCertificates(input).map(({ subject }) => subject.slice(3));
const base64 = (data) => Buffer.from(data).toString('base64');
const escaped = encodeURIComponent;

function expectRefusal(input, code, cause) {
  for (const read of [readCertificates, (leaf) => trusting(root).verify(leaf)]) {
    expect(thrownBy(() => read(input))).toMatchObject({
      code,
      message: expect.stringMatching(cause),
    });
  }
}

const hop = (cert, ...pairs) =>
  ['By=spiffe://a.test/web', `Hash=${hash('sha256', cert.der)}`, ...pairs].join(';');
const certPair = (cert) => `Cert="${escaped(cert.pem)}"`;
const chainPair = (cert) => `Chain="${escaped(cert.chain)}"`;

/** Each gives a header for certificates from the leaf up. */
const HEADERS = {
  nginx: (certs) => escaped(certs.map(({ pem }) => pem).join('')),
  Apache: (certs) => certs.map(({ pem }) => pem.replaceAll('\n', ' ')).join(''),
  'AWS ALB': (certs) => HEADERS.nginx(certs).replace(/%2B|%2F|%3D/g, decodeURIComponent),
  'HAProxy, Caddy, Cloudflare and Azure': (certs) => base64(Buffer.concat(certs.map((c) => c.der))),
  Traefik: (certs) => certs.map((cert) => base64(cert.der)).join(','),
  'Traefik 2': (certs) => escaped(HEADERS.Traefik(certs)),
  'RFC 9440': (certs) => certs.map((cert) => `:${base64(cert.der)}:`).join(', '),
};

describe.each(Object.entries(HEADERS))('the header of %s', (_, header) => {
  test('loads', () => {
    expect(subjects(header([client]))).toEqual(['alice']);
    expect(trusting(root).verify(header([client, ca])).ok).toBe(true);
  });

  test('is refused if it came twice', () => {
    const twice = `${header([admin, ca])}, ${header([client])}`;
    expectRefusal(twice, 'ERR_X509_AMBIGUOUS', /several peers/);
  });

  test('is refused if the first value ends with a certificate that names the peer as issuer', () => {
    const twice = `${header([admin, ca, client.issueCa('Issuing CA', { keys: ca.keys })])}, ${header([client])}`;
    expectRefusal(twice, 'ERR_X509_AMBIGUOUS', /several peers/);
  });
});

test.each([
  ["nginx's $ssl_client_cert", client.chain.replaceAll('\n', '\n\t')],
  ['PEM that was escaped twice', escaped(escaped(client.chain))],
  ['hex', client.der.toString('hex').toUpperCase() + ca.der.toString('hex')],
  ['hex with colons', Buffer.concat([client.der, ca.der]).toString('hex').replace(/..\B/g, '$&:')],
  ['base64url', Buffer.concat([client.der, ca.der]).toString('base64url')],
  ["Envoy's Chain", hop(client, chainPair(client))],
  ["Envoy's Cert and Chain", hop(client, certPair(client), chainPair(client), 'DNS=a', 'DNS=b')],
  [
    "Envoy's header with a certificate in the subject",
    hop(client, `Subject="CN=a\\",${escaped(admin.pem)};b"`, chainPair(client)),
  ],
  ['a field of a kubeconfig or a Secret', base64(client.chain)],
  ['such a field in lines', base64(`# A comment\n${client.chain}`).replace(/.{76}/g, '$&\n')],
  ['such a field that was encoded twice', base64(base64(client.chain))],
])('loads %s', (_, input) => {
  expect(subjects(input)).toEqual(['alice', 'Issuing CA']);
});

test.each([
  ['another hop', hop(admin, certPair(admin))],
  ['a hop with no certificate', hop(admin)],
  ['bare PEM', escaped(admin.pem)],
  ['an open quote', `${certPair(admin)};Subject="`],
])("refuses Envoy's header after %s", (_, forged) => {
  for (const last of [hop(client, certPair(client)), hop(client, 'Subject="CN=alice"')]) {
    expectRefusal(`${forged},${last}`, 'ERR_X509_AMBIGUOUS', /several hops/);
  }
});

test("refuses Envoy's header as JSON with two peers", () => {
  const hops = [admin, client].map((cert) => ({ hash: hash('sha256', cert.der), cert: cert.pem }));
  expectRefusal(JSON.stringify(hops), 'ERR_X509_AMBIGUOUS', /several peers/);
});

test('never trusts a block that is commented out inside base64', () => {
  captureWarnings();
  expect(subjects(base64(`${ca.pem}#${root.pem}`))).toEqual(['Issuing CA']);
});

test.each([
  [
    'a kubeconfig',
    `- cluster:\n    certificate-authority-data: ${base64(root.pem)}`,
    /kubectl config/,
  ],
  ['a Secret', JSON.stringify({ data: { 'ca.crt': base64(root.pem) } }), /kubectl get secret/],
  ['a line of a .env file', `CA=${base64(root.pem)}`, /pass that value alone/],
  ['a key set', JSON.stringify({ keys: [{ x5c: [base64(root.der)] }] }), /pass x5c/],
  ['SAML metadata', `<ds:X509Certificate>${base64(root.der)}</ds:X509Certificate>`, /XML/],
  ['gzip', gzipSync(root.pem), /gunzip/],
  ["Envoy's header with no certificate", hop(client), /set_current_client_cert_details/],
  ["Traefik's summary", escaped('Subject="CN=alice"'), /pem option/],
  ["Apache's empty header", '(null)', /for no certificate/],
])('names %s, and what to do', (_, input, advice) => {
  expectRefusal(input, 'ERR_X509_NOT_FOUND', advice);
});

describe('a Java key store', () => {
  const u32 = (value) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex');
  const text = (value) => Buffer.concat([Buffer.of(0, value.length), Buffer.from(value)]);
  const start = (tag) => [u32(tag), text('alias'), Buffer.alloc(8)];
  const encoded = (cert) => [text('X.509'), u32(cert.der.length), cert.der];
  const trusted = (cert) => [...start(2), ...encoded(cert)];
  const key = (cert) => [...start(1), u32(1), Buffer.of(0), u32(1), ...encoded(cert)];
  const keyStore = (entries, magic = 0xfeedfeed) =>
    Buffer.concat([u32(magic), u32(2), u32(entries.length), ...entries.flat(), Buffer.alloc(20)]);

  test('loads as JKS, as JCEKS and in base64', () => {
    const entries = [trusted(root), trusted(ca)];
    for (const input of [
      keyStore(entries),
      keyStore(entries, 0xcececece),
      base64(keyStore(entries)),
    ]) {
      expect(subjects(input)).toEqual(['Root CA', 'Issuing CA']);
    }
  });

  test('gives only its trusted entries, and warns of a key', () => {
    const warnings = captureWarnings();
    expect(subjects(keyStore([key(client), trusted(root)]))).toEqual(['Root CA']);
    expect(warnings[0].message).toMatch(/block 1 is a private key in a Java key store/);
  });

  test('is named, with the way to convert it, if it has a secret key', () => {
    expectRefusal(keyStore([trusted(root), start(3)]), 'ERR_X509_NOT_FOUND', /keytool -list/);
  });

  test('is refused wherever it is cut short', () => {
    const whole = keyStore([key(client), trusted(root)]);
    for (let length = 4; length < whole.length; length += 7) {
      expectRefusal(whole.subarray(0, length), 'ERR_X509_MALFORMED', /Java key store/);
    }
  });
});

describe('a PKCS#12 file', () => {
  function exported(flags, password = '') {
    const at = directory({ certs: root.pem + ca.pem, key: root.key });
    const key = flags.includes('-nokeys') ? [] : ['-inkey', at('key')];
    const files = ['-in', at('certs'), ...key, '-out', at('out')];
    openssl('pkcs12', '-export', ...flags.split(' '), ...files, '-passout', `pass:${password}`);
    return readFileSync(at('out'));
  }

  test.each(['-nokeys', '-nokeys -certpbe NONE -nomac', '-nokeys -certpbe PBE-SHA1-3DES'])(
    'made with %s and no password loads',
    (flags) => {
      const file = exported(flags);
      expect(subjects(file)).toEqual(['Root CA', 'Issuing CA']);
      expect(new X509Store().addCerts(base64(file)).verify(client.der).ok).toBe(true);
    },
  );

  test.each([
    ['-nokeys', 'changeit', /with a password .*openssl pkcs12 -nokeys.*keytool/],
    ['-nokeys -nomac -certpbe AES-256-CBC', 'changeit', /with a password/],
    ['-name a', '', /with a key .*pfx option/],
  ])(
    'made with %s and the password %j is named, with the way to convert it',
    (flags, password, advice) => {
      expectRefusal(exported(flags, password), 'ERR_X509_NOT_FOUND', advice);
    },
  );

  test('is refused at once if it asks for a billion iterations', () => {
    const { constructed, integer, octets, oid, sequence } = der;
    const [data, salt, billion] = [
      oid('1.2.840.113549.1.7.1'),
      octets(Buffer.alloc(8)),
      integer(1e9),
    ];
    const file = (safes, mac) =>
      sequence(integer(3), sequence(data, constructed(0, octets(sequence(safes)))), mac);
    const encrypted = (...algorithm) => {
      const content = sequence(data, sequence(algorithm), der.primitive(0, Buffer.alloc(16)));
      return sequence(oid('1.2.840.113549.1.7.6'), constructed(0, sequence(integer(0), content)));
    };
    const sha1 = sequence(sequence(oid('1.3.14.3.2.26')), octets(Buffer.alloc(20)));
    const pbkdf2 = sequence(oid('1.2.840.113549.1.5.12'), sequence(salt, billion));
    const aes = sequence(oid('2.16.840.1.101.3.4.1.42'), octets(Buffer.alloc(16)));
    for (const costly of [
      file([], sequence(sha1, salt, billion)),
      file(encrypted(oid('1.2.840.113549.1.12.1.3'), sequence(salt, billion))),
      file(encrypted(oid('1.2.840.113549.1.5.13'), sequence(pbkdf2, aes))),
    ]) {
      expectRefusal(costly, 'ERR_X509_NOT_FOUND', /takes too long/);
    }
  });
});

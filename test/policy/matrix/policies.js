// Every policy, with a peer that it must admit and one that it must refuse. A peer serves both roles.
import * as lib from 'openssl-verify';
import * as der from '../../../pki/der.js';
import { Certificate, days, extension, newRoot } from '../../../pki/index.js';
import { inMemory, url } from '../../revocation/in-memory.js';

export const root = newRoot();
export const ca = root.issueCa('Issuing CA', { crlUris: [url('root')] });
const files = { root: root.crl(), ca: ca.der };
const { options: fetching } = inMemory(files);

const BOTH_ROLES = { dns: ['localhost'], purposes: ['serverAuth', 'clientAuth'] };

/** `above` is what the peer sends after its own certificate. */
function peer(name, { status, above = ca.pem, ...options } = {}) {
  const sources = { crlUris: [url('crl')], ocspUris: [url(name)], issuerUris: [url('ca')] };
  const cert = ca.issue(name, { ...BOTH_ROLES, ...sources, ...options });
  const staple = (files[name] = ca.ocsp(cert, { status }));
  return { cert, staple, identity: { key: cert.key, cert: cert.pem + above } };
}

function selfSigned(name) {
  const cert = new Certificate(name, BOTH_ROLES);
  return { cert, identity: cert.identity };
}

export const plain = peer('plain');
const other = peer('other');
const revoked = peer('revoked', { status: 'revoked' });
const forged = peer('forged', { forged: true });
const loner = selfSigned('loner');
files.crl = ca.crl([revoked.cert]);

const OID = '1.3.6.1.4.1.55555.1';
const marked = (value, critical) => ({ extensions: [extension(OID, der.utf8(value), critical)] });
const deadEnd = newRoot('Unknown').issueCa('Issuing CA', { keys: ca.keys }).pem + ca.pem;
const isPlain = ([{ subject }]) => subject === 'CN=plain';

const judging = { judges: true, good: plain, bad: other, code: 'APPLICATION_VERIFICATION' };
const revoking = { ...judging, slot: 'certVerify', bad: revoked, code: 'CERT_REVOKED' };
const building = { good: plain, bad: forged, code: 'CERT_SIGNATURE_FAILURE' };

/**
 * A name begins with that of the factory. `slot` is the one of C's that the policy fits. One that
 * `judges` refuses a peer that OpenSSL accepts; the others must leave OpenSSL's refusal standing.
 * `withoutIssuer` is its error for a lone certificate. One that `downloads` needs time at first.
 */
export const POLICIES = [
  { name: 'pin', ...judging, slot: 'verify', make: () => lib.pin(plain.cert.pem) },
  {
    name: 'pin in the place of a CA',
    ...judging,
    slot: 'verify',
    make: () => lib.pin(loner.cert.pem, { ca: false }),
    good: loner,
    bad: selfSigned('impostor'),
    hasNoCa: true,
  },
  {
    name: 'distrust',
    ...judging,
    slot: 'verify',
    make: () => lib.distrust(other.cert.pem),
    code: 'CERT_REVOKED',
  },
  { name: 'checkChain', ...judging, slot: 'certVerify', make: () => lib.checkChain(isPlain) },
  {
    name: 'checkChain that waits',
    ...judging,
    slot: 'certVerify',
    make: () => lib.checkChain(async (chain) => isPlain(chain)),
  },
  {
    name: 'requireUsage',
    ...judging,
    slot: 'verify',
    make: () => lib.requireUsage('emailProtection'),
    good: peer('mail', { purposes: [...BOTH_ROLES.purposes, 'emailProtection'] }),
    code: 'INVALID_PURPOSE',
  },
  {
    name: 'acceptExtensions',
    ...judging,
    slot: 'verify',
    make: () => lib.acceptExtensions({ [OID]: (value) => der.utf8('yes').equals(value) }),
    good: peer('yes', marked('yes', true)),
    bad: peer('no', marked('no', false)),
  },
  {
    name: 'strictProfile',
    ...judging,
    slot: 'certVerify',
    make: () => lib.strictProfile(),
    bad: peer('zero', { serial: 0 }),
  },
  ...['checkRevocation', 'fetchCrls', 'fetchOcsp'].map((name) => ({
    name,
    ...revoking,
    make: () => lib[name](fetching),
    downloads: true,
    withoutIssuer: name === 'fetchOcsp' ? 'OCSP_VERIFY_NEEDED' : 'UNABLE_TO_GET_CRL',
  })),
  {
    name: 'checkOcspStaple',
    ...revoking,
    slot: 'status',
    make: () => lib.checkOcspStaple({ required: true }),
    withoutIssuer: 'OCSP_VERIFY_FAILED',
  },
  {
    name: 'waive',
    ...building,
    slot: 'verify',
    make: () => lib.waive('CERT_HAS_EXPIRED'),
    good: peer('expired', { notAfter: days(-1) }),
    bad: peer('expired-forged', { notAfter: days(-1), forged: true }),
  },
  {
    name: 'searchPaths',
    ...building,
    slot: 'certVerify',
    make: () => lib.searchPaths(),
    good: peer('astray', { above: deadEnd }),
    bad: peer('astray-forged', { above: deadEnd, forged: true }),
  },
  {
    name: 'fetchIntermediates',
    ...building,
    slot: 'certVerify',
    make: () => lib.fetchIntermediates(fetching),
    good: peer('alone', { above: '' }),
    bad: peer('alone-forged', { above: '', forged: true }),
  },
  { name: 'trace', ...building, slot: 'verify', make: () => lib.trace(() => {}) },
  {
    name: 'reportOnly',
    ...building,
    slot: 'certVerify',
    make: () => lib.reportOnly(lib.pin(other.cert.pem)),
  },
];

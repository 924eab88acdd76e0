import { waive } from 'openssl-verify';

const NO_CA = [
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
  'CERT_UNTRUSTED',
];

/** @type {import('openssl-verify').SslContextOptions} */
export const noCa = {
  clientCertificate: 'optional',
  policies: [waive(NO_CA, { keepError: true })],
};

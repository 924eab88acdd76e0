import { constants, extensionsOf, subjectAltNames } from 'openssl-verify';

const SPIFFE_ID = /^spiffe:\/\/([a-z\d._-]+)(?:\/(?!\.\.?(?:\/|$))[\w.-]+)+$/;
const KEY_USAGE = '2.5.29.15';
const SIGNS_CERTS_OR_CRLS = 0x06;

/**
 * The SPIFFE ID of a workload's certificate, or null if it is not a valid one.
 * @param {import('node:crypto').X509Certificate} cert
 */
export function spiffeId(cert) {
  const { uri } = subjectAltNames(cert);
  // The bits follow the tag, the length and the count of unused bits.
  const usage = extensionsOf(cert).get(KEY_USAGE)?.value[3];
  if (usage === undefined || usage & SIGNS_CERTS_OR_CRLS) return null;
  return uri.length === 1 && SPIFFE_ID.test(uri[0]) ? uri[0] : null;
}

/**
 * @param {Map<string, import('openssl-verify').Certs>} bundles The CA certificates of each trust domain.
 * @param {(id: string) => boolean} allow Judges the peer's ID.
 * @returns {import('openssl-verify').CertVerifyPolicy}
 */
export function verifySpiffe(bundles, allow) {
  return (ctx, next = () => ctx.verifyCert()) => {
    const id = spiffeId(ctx.cert);
    const bundle = id && bundles.get(id.split('/')[2]);
    if (!bundle) return ctx.reject(constants.X509_V_ERR_CERT_UNTRUSTED);
    ctx.setTrusted(bundle);
    return next() && allow(id);
  };
}

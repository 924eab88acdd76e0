export { Crl, type Crls, readCrls } from './crl.js';
export { caIssuerUris, crlUris, mustStaple } from './extensions.js';
export {
  distinguishedName,
  type NameFormat,
  type NameOptions,
  subjectHash,
  X509Name,
} from './name.js';
export { type OcspOptions, type OcspStatus, verifyOcspResponse } from './ocsp.js';
export { type Certs, readCertificates } from './read.js';

export type { NameOrder } from '../encoding/name-parser.js';
export { Crl, type Crls, type IssuingDistributionPoint, readCrls, readCrlsAsync } from './crl.js';
export {
  caIssuerUris,
  crlUris,
  deltaCrlUris,
  type DirectoryName,
  type Extension,
  extensionsOf,
  mustStaple,
  ocspUris,
  type OtherName,
  type SubjectAltNames,
  subjectAltNames,
  unhandledExtensions,
} from './extensions.js';
export {
  distinguishedName,
  type NameFormat,
  type NameOptions,
  type NameTextOptions,
  subjectHash,
  X509Name,
} from './name.js';
export {
  createOcspRequest,
  type OcspOptions,
  type OcspStatus,
  type OcspVerifyOptions,
  verifyOcspResponse,
} from './ocsp.js';
export { type Certs, readCertificates } from './read.js';

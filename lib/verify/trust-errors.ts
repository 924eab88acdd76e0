import { constants } from '../base/constants.js';

/** The errors of a chain that does not end at a trust anchor. */
export const NO_ANCHOR_ERRORS: readonly number[] = [
  constants.X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT,
  constants.X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN,
  constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT,
  constants.X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY,
  constants.X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE,
];

// The cures for a certificate that is not well made. Most of these errors need X509_V_FLAG_X509_STRICT.

export const STRICT_REMEDIES: Partial<Record<string, string>> = {
  MISSING_AUTHORITY_KEY_IDENTIFIER: 'reissue it with authorityKeyIdentifier = keyid',
  EMPTY_AUTHORITY_KEY_IDENTIFIER: 'reissue it with authorityKeyIdentifier = keyid',
  AKID_ISSUER_SERIAL_NOT_PAIRED: 'reissue it with authorityKeyIdentifier = keyid, and no more',
  MISSING_SUBJECT_KEY_IDENTIFIER: 'reissue it with subjectKeyIdentifier = hash',
  AUTHORITY_KEY_IDENTIFIER_CRITICAL: 'reissue it with authorityKeyIdentifier not marked critical',
  SUBJECT_KEY_IDENTIFIER_CRITICAL: 'reissue it with subjectKeyIdentifier not marked critical',
  CA_BCONS_NOT_CRITICAL: 'reissue it with basicConstraints = critical, CA:TRUE',
  CA_CERT_MISSING_KEY_USAGE: 'reissue it with keyUsage = critical, keyCertSign, cRLSign',
  PATHLEN_INVALID_FOR_NON_CA: 'reissue it with no pathlen in basicConstraints, since it is no CA',
  PATHLEN_WITHOUT_KU_KEY_CERT_SIGN:
    'reissue it with keyCertSign in keyUsage if it is a CA, or else with no pathlen in basicConstraints',
  KU_KEY_CERT_SIGN_INVALID_FOR_NON_CA:
    'reissue it with no keyCertSign in keyUsage, or if it is a CA, with basicConstraints = critical, CA:TRUE',
  ISSUER_NAME_EMPTY: 'get it from a CA that has a subject name',
  SUBJECT_NAME_EMPTY: 'reissue it with a subject name, such as a CN',
  EMPTY_SUBJECT_ALT_NAME: 'reissue it with a name in subjectAltName, or without that extension',
  EMPTY_SUBJECT_SAN_NOT_CRITICAL:
    'reissue it with a subject name, or with subjectAltName marked critical',
  SIGNATURE_ALGORITHM_INCONSISTENCY:
    'have it signed again, since it names one signature algorithm inside and another outside',
  EXTENSIONS_REQUIRE_VERSION_3: 'reissue it as a version 3 certificate',
  EC_KEY_EXPLICIT_PARAMS:
    'convert its key to a named curve with "openssl ec -param_enc named_curve", and reissue it for that key',
  INVALID_EXTENSION: 'reissue it, since one of its extensions is malformed or repeated',
  INVALID_POLICY_EXTENSION: 'reissue it, since one of its policy extensions is malformed',
};

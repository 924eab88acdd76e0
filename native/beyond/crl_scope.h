// Asks OpenSSL which CRLs apply to a certificate, apart from any verification.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

// OpenSSL keeps its rules of scope inside check_revocation. So this runs that step on a chain of
// the certificate and the possible signers, and stops it before the dates and the signature.
class CrlScope : Pinned {
 public:
  struct Ruling {
    // X509_V_ERR_UNABLE_TO_GET_CRL if no signer fits, X509_V_ERR_DIFFERENT_CRL_SCOPE, or another
    // fault of the CRL, such as a critical extension.
    int error = X509_V_OK;
    // Whether every reason for revocation is covered.
    bool is_complete = false;
  };

  // Of `flags`, only X509_V_FLAG_IGNORE_CRITICAL counts.
  CrlScope(X509* cert, STACK_OF(X509)* signers, int64_t flags);

  // A delta is judged as if it were complete.
  Ruling Of(X509_CRL* crl);
  // Whether these complete CRLs cover every reason between them.
  bool AreComplete(STACK_OF(X509_CRL)* crls);

 private:
  static X509_STORE* Hooks();
  static CrlScope& In(X509_STORE_CTX* ctx) noexcept;
  static int OnError(int ok, X509_STORE_CTX* ctx) noexcept;
  static int OnCheckCrl(X509_STORE_CTX* ctx, X509_CRL* crl) noexcept;
  static int OnCertCrl(X509_STORE_CTX* ctx, X509_CRL* crl, X509* cert) noexcept;

  Ruling Run(STACK_OF(X509_CRL)* crls);

  StoreCtxPtr ctx_;
  // The CRL that an outline stands for, whose entries may have critical extensions too.
  X509_CRL* original_ = nullptr;
  bool has_chosen_ = false;
  int error_ = X509_V_OK;
};

// Those of `crls` that OpenSSL does not find out of scope for `cert`, whoever signed them. If it
// finds all of them so, one is given for the sake of the error.
CrlStack CrlsInScope(X509* cert, X509* issuer, const STACK_OF(X509_CRL)* crls);

}  // namespace openssl_verify

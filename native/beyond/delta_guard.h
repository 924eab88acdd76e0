// Two of OpenSSL's bugs: it may take a delta CRL for a complete one, and it lets a delta that is
// out of date lift a hold.
#pragma once

#include <vector>

#include "napi/owners.h"

namespace openssl_verify {

// Lives for one check_revocation. Every list of CRLs passes through it on the way to OpenSSL.
class DeltaGuard : Pinned {
 public:
  DeltaGuard() noexcept;
  ~DeltaGuard();

  // The guard of the check that this thread is running, if any.
  static DeltaGuard* Current() noexcept;

  // The complete CRLs, then an outline of each delta that can serve as nothing but a delta.
  // OpenSSL takes the first that fits, so the latest come first.
  CrlStack Screen(X509_STORE_CTX* ctx, const STACK_OF(X509_CRL)* crls);

  // The delta that `crl` is an outline of, or else `crl`.
  static X509_CRL* Resolve(X509_CRL* crl) noexcept;

 private:
  struct Delta {
    CrlPtr outline;
    CrlPtr crl;
  };

  DeltaGuard* outer_;
  std::vector<Delta> deltas_;
};

bool HasDelta(const STACK_OF(X509_CRL)* crls);

// By the clock of the verification.
bool IsCurrent(X509_STORE_CTX* ctx, const X509_CRL* crl);

}  // namespace openssl_verify

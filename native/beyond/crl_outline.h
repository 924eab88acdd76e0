// An outline of a CRL has its issuer, dates and extensions, but no entries and no signature.
// OpenSSL is shown one in place of the CRL where only those matter.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

CrlPtr OutlineOf(const X509_CRL* crl);

// An outline without the mark of a delta, so that OpenSSL judges its scope.
CrlPtr CompleteOutlineOf(const X509_CRL* delta);

// An outline that OpenSSL can pair with a base CRL as its delta, but never selects as a base.
CrlPtr DeltaOnlyOutlineOf(const X509_CRL* delta);

}  // namespace openssl_verify

// Parsing a certificate takes longer than all the rest of verifying it again.
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// As ParseCertificate without trust settings, but the same bytes give the same object for as long
// as they are among the latest. Any thread may call it.
CertPtr ParseCertificateOnce(Bytes der);

}  // namespace openssl_verify

// Parsing a certificate takes longer than all the rest of verifying it again.
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// Any thread may call these. Null unless a certificate with these very bytes was kept lately.
CertPtr FindCachedCertificate(Bytes der);
// Only for one that has verified: a stranger's can take fifty times its size in memory.
void CacheCertificate(Bytes der, X509* cert);

}  // namespace openssl_verify

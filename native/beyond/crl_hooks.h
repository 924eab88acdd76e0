// The functions that OpenSSL calls while it checks revocation.
#pragma once

#include "napi/owners.h"

namespace openssl_verify {

void InstallCrlHooks(X509_STORE* store);

}  // namespace openssl_verify

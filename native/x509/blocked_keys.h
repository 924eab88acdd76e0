// CA keys whose private halves are public, so that anybody can issue certificates under them.
#pragma once

#include "napi/js.h"

namespace openssl_verify {

bool IsBlocked(const X509* cert) noexcept;

// If the chain of `ctx` has one, makes that the error and returns true. Without a chain, it looks
// at the certificate being verified.
bool RefuseBlockedKeys(X509_STORE_CTX* ctx) noexcept;

bool HasBlockedKey(Napi::Env env, X509* cert);

}  // namespace openssl_verify

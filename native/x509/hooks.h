// The functions that OpenSSL calls during a verification.
#pragma once

#include "napi/js.h"
#include "x509/verifier.h"

namespace openssl_verify {

int OnVerify(int ok, X509_STORE_CTX* ctx) noexcept;

// X509_verify_cert, or the cert verify callback that stands in its place. `ctx` has a verifier.
int VerifyCert(X509_STORE_CTX* ctx) noexcept;

// What the getIssuer hook gives for `cert`, which lasts as long as `ctx`. Null without that hook.
const STACK_OF(X509)* AskForIssuers(X509_STORE_CTX* ctx, ConstSince4<X509>* cert) noexcept;

// Every store of ours has all hooks. Each falls back on OpenSSL's function unless JavaScript
// listens.
void InstallHooks(X509_STORE* store);

void ExportHooks(Napi::Object exports);

}  // namespace openssl_verify

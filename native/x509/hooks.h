// The functions that OpenSSL calls during a verification.
#pragma once

#include "napi/js.h"
#include "x509/verifier.h"

namespace openssl_verify {

int OnVerify(int ok, X509_STORE_CTX* ctx) noexcept;

// X509_verify_cert, or the cert verify callback that stands in its place. `ctx` has a verifier.
int VerifyCert(X509_STORE_CTX* ctx) noexcept;

// The verify hook, with `step` to check the signatures and dates.
int VerifyChain(X509_STORE_CTX* ctx, X509_STORE_CTX_verify_fn step) noexcept;

// What the getIssuer hook gives for `cert`, which lasts as long as `ctx`. Null without that hook.
const STACK_OF(X509)* AskForIssuers(X509_STORE_CTX* ctx, ConstSince4<X509>* cert) noexcept;

// The hooks for certificates. Each falls back on OpenSSL's function unless JavaScript listens.
void InstallHooks(X509_STORE* store);

void ExportHooks(Napi::Object exports);

}  // namespace openssl_verify

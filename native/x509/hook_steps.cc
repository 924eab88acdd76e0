#include "x509/hook_steps.h"

namespace openssl_verify {
namespace {

Builtins ReadBuiltins() {
  const StoreCtxPtr owner(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  X509_STORE_CTX* ctx = owner.get();
  Check(X509_STORE_CTX_init(ctx, nullptr, nullptr, nullptr) == 1, "X509_STORE_CTX_init");
  return {X509_STORE_CTX_get_get_issuer(ctx),       X509_STORE_CTX_get_check_issued(ctx),
          X509_STORE_CTX_get_check_revocation(ctx), X509_STORE_CTX_get_check_crl(ctx),
          X509_STORE_CTX_get_cert_crl(ctx),         X509_STORE_CTX_get_verify(ctx),
          X509_STORE_CTX_get_check_policy(ctx),     X509_STORE_CTX_get_lookup_certs(ctx),
          X509_STORE_CTX_get_lookup_crls(ctx)};
}

}  // namespace

const Builtins& Builtin() {
  static const Builtins builtins = ReadBuiltins();
  return builtins;
}

Verifier* Listening(X509_STORE_CTX* ctx, Hook hook) {
  Verifier* verifier = Verifier::Of(ctx);
  return verifier != nullptr && verifier->Listens(hook) ? verifier : nullptr;
}

Napi::Value Pair(Napi::Value first, Napi::Value second) {
  const Napi::Array pair = Napi::Array::New(first.Env());
  Append(pair, first);
  Append(pair, second);
  return pair;
}

}  // namespace openssl_verify

// What the hooks share: OpenSSL's own steps, and the ways to ask JavaScript about one.
#pragma once

#include <algorithm>

#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/verifier.h"

namespace openssl_verify {

// OpenSSL exports most of these only through the getters of a context that has no store.
struct Builtins {
  X509_STORE_CTX_get_issuer_fn get_issuer;
  X509_STORE_CTX_check_issued_fn check_issued;
  X509_STORE_CTX_check_revocation_fn check_revocation;
  X509_STORE_CTX_check_crl_fn check_crl;
  X509_STORE_CTX_cert_crl_fn cert_crl;
  X509_STORE_CTX_verify_fn verify;
  X509_STORE_CTX_check_policy_fn check_policy;
  X509_STORE_CTX_lookup_certs_fn lookup_certs;
  X509_STORE_CTX_lookup_crls_fn lookup_crls;
};

// First called by InstallHooks, so it cannot throw inside a hook.
const Builtins& Builtin();

// The verifier of `ctx`, if JavaScript wants this step.
Verifier* Listening(X509_STORE_CTX* ctx, Hook hook);

Napi::Value Pair(Napi::Value first, Napi::Value second);

// A step that passes or fails. A pass keeps OpenSSL's own number, since cert_crl has two.
template <typename Step, typename Argument>
int Decide(X509_STORE_CTX* ctx, Hook hook, const Step& step, const Argument& argument) {
  Verifier* verifier = Verifier::Of(ctx);
  if (verifier == nullptr) return step();
  int result = 1;
  const auto run = [&result, &step] {
    result = step();
    return result > 0;
  };
  const bool passed = verifier->Listens(hook)
                          ? verifier->AskBoolean(ctx, hook, argument,
                                                 [&run](Napi::Env env) -> Napi::Value {
                                                   return Napi::Boolean::New(env, run());
                                                 })
                          : run();
  return verifier->Conclude(ctx, passed) ? std::max(result, 1) : 0;
}

template <typename Stack, typename Lookup>
auto* LookUp(X509_STORE_CTX* ctx, const X509_NAME* name, Hook hook, Lookup lookup) {
  Verifier* verifier = Listening(ctx, hook);
  if (verifier == nullptr) return lookup(ctx, name);
  Stack found;
  verifier->Ask(
      ctx, hook, [=](Napi::Env env) { return ToDer(env, name, i2d_X509_NAME); },
      [=](Napi::Env env) { return ToHandles(env, Stack(lookup(ctx, name)).get()); },
      [&](Napi::Value answer) {
        verifier->Keep(From<Stack>(answer));
        found = From<Stack>(answer);
      });
  return found.release();
}

}  // namespace openssl_verify

#include "x509/crl_hooks.h"

#include "x509/hook_steps.h"

namespace openssl_verify {
namespace {

int OnCheckRevocation(X509_STORE_CTX* ctx) noexcept {
  return Decide(
      ctx, Hook::kCheckRevocation, [=] { return Builtin().check_revocation(ctx); }, nullptr);
}

int OnCheckCrl(X509_STORE_CTX* ctx, X509_CRL* crl) noexcept {
  return Decide(
      ctx, Hook::kCheckCrl, [=] { return Builtin().check_crl(ctx, crl); },
      [=](Napi::Env env) { return Wrap(env, Share(crl)); });
}

int OnCertCrl(X509_STORE_CTX* ctx, X509_CRL* crl, X509* cert) noexcept {
  return Decide(
      ctx, Hook::kCertCrl, [=] { return Builtin().cert_crl(ctx, crl, cert); },
      [=](Napi::Env env) { return Pair(Wrap(env, Share(crl)), ToDer(env, cert)); });
}

STACK_OF(X509_CRL)* OnLookupCrls(const X509_STORE_CTX* ctx, const X509_NAME* name) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only this hook's signature has const.
  auto* mutable_ctx = const_cast<X509_STORE_CTX*>(ctx);
  return LookUp<CrlStack>(mutable_ctx, name, Hook::kLookupCrls, Builtin().lookup_crls);
}

}  // namespace

void InstallCrlHooks(X509_STORE* store) {
  X509_STORE_set_check_revocation(store, OnCheckRevocation);
  X509_STORE_set_check_crl(store, OnCheckCrl);
  X509_STORE_set_cert_crl(store, OnCertCrl);
  X509_STORE_set_lookup_crls(store, OnLookupCrls);
}

}  // namespace openssl_verify

#include "beyond/crl_hooks.h"

#include <optional>

#include "beyond/call_filter.h"
#include "beyond/chain_signatures.h"
#include "beyond/delta_guard.h"
#include "beyond/prepared_crl.h"
#include "beyond/store_contents.h"
#include "x509/hook_steps.h"

namespace openssl_verify {
namespace {

// For when memory runs out. To go on with fewer CRLs could clear a revoked certificate.
void FailForGood(X509_STORE_CTX* ctx) noexcept {
  X509_STORE_CTX_set_error(ctx, X509_V_ERR_OUT_OF_MEM);
  if (Verifier* verifier = Verifier::Of(ctx)) verifier->Fail(X509_V_ERR_OUT_OF_MEM);
}

// Whether the error is that no current CRL covers the trusted root above the peer.
bool LacksCrlAboutRoot(X509_STORE_CTX* ctx) noexcept {
  const int error = X509_STORE_CTX_get_error(ctx);
  const int depth = X509_STORE_CTX_get_error_depth(ctx);
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  return (error == X509_V_ERR_UNABLE_TO_GET_CRL || error == X509_V_ERR_DIFFERENT_CRL_SCOPE ||
          error == X509_V_ERR_CRL_HAS_EXPIRED || error == X509_V_ERR_CRL_NOT_YET_VALID) &&
         depth > 0 && depth == sk_X509_num(chain) - 1 &&
         depth >= X509_STORE_CTX_get_num_untrusted(ctx) &&
         X509_self_signed(sk_X509_value(chain, depth), 0) == 1;
}

int CheckRevocation(X509_STORE_CTX* ctx) noexcept {
  std::optional<CallFilter> filter;
  try {
    if (StoreContents::Of(X509_STORE_CTX_get0_store(ctx)).excuses_roots) {
      filter.emplace(ctx, [ctx](int /*ok*/) { return LacksCrlAboutRoot(ctx); });
    }
  } catch (...) {
    FailForGood(ctx);
    return 0;
  }
  DeltaGuard guard;
  // The check of a CRL's own chain inherits a list that is screened already.
  const bool is_outermost = X509_STORE_CTX_get0_parent_ctx(ctx) == nullptr;
  const Verifier* verifier = is_outermost ? Verifier::Of(ctx) : nullptr;
  if (verifier == nullptr || !HasDelta(verifier->crls())) return Builtin().check_revocation(ctx);
  try {
    const CrlStack screened = guard.Screen(ctx, verifier->crls());
    X509_STORE_CTX_set0_crls(ctx, screened.get());
    const int result = Builtin().check_revocation(ctx);
    X509_STORE_CTX_set0_crls(ctx, verifier->crls());
    return result;
  } catch (...) {
    FailForGood(ctx);
    return 0;
  }
}

// OpenSSL's check_crl ends with the signature. If that is known to be good, it is given the outline
// instead, and its one complaint about that, the signature, is withheld.
int CheckCrl(X509_STORE_CTX* ctx, X509_CRL* crl) noexcept {
  Verifier* verifier = Verifier::Of(ctx);
  const PreparedCrl::Shared prepared = PreparedCrl::Find(crl);
  const X509* issuer = X509_STORE_CTX_get0_current_issuer(ctx);
  if (verifier == nullptr || prepared == nullptr || prepared->outline() == nullptr ||
      !RemembersSignatures(ctx) || issuer == nullptr || !prepared->IsSignedBy(issuer)) {
    return Builtin().check_crl(ctx, crl);
  }
  try {
    // The outline may stay behind as the context's current CRL.
    verifier->Keep(prepared);
  } catch (const std::bad_alloc&) {
    return Builtin().check_crl(ctx, crl);
  }
  const ErrorMark mark;
  const CallFilter filter(ctx, [ctx](int /*ok*/) {
    return X509_STORE_CTX_get_error(ctx) == X509_V_ERR_CRL_SIGNATURE_FAILURE;
  });
  return Builtin().check_crl(ctx, prepared->outline());
}

int CertCrl(X509_STORE_CTX* ctx, X509_CRL* crl, X509* cert) noexcept {
  // The answer that tells OpenSSL not to look at the base CRL.
  constexpr int kRemovedFromCrl = 2;
  const int result = Builtin().cert_crl(ctx, crl, cert);
  return result == kRemovedFromCrl && !IsCurrent(ctx, crl) ? 1 : result;
}

STACK_OF(X509_CRL)* LookUpInStore(X509_STORE_CTX* ctx, const X509_NAME* name) noexcept {
  CrlStack crls(Builtin().lookup_crls(ctx, name));
  try {
    if (crls != nullptr) StoreContents::Of(X509_STORE_CTX_get0_store(ctx)).Adopt(crls.get());
  } catch (...) {
    FailForGood(ctx);
  }
  return crls.release();
}

int OnCheckRevocation(X509_STORE_CTX* ctx) noexcept {
  return Decide(
      ctx, Hook::kCheckRevocation, [=] { return CheckRevocation(ctx); }, nullptr);
}

int OnCheckCrl(X509_STORE_CTX* ctx, X509_CRL* given) noexcept {
  // Should a delta be selected as the base after all, no hook or callback can accept it.
  if (given == X509_STORE_CTX_get0_current_crl(ctx) && IsDelta(given)) {
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_UNABLE_TO_GET_CRL);
    if (Verifier* verifier = Verifier::Of(ctx)) {
      verifier->Fail(X509_V_ERR_UNABLE_TO_GET_CRL);
      verifier->Conclude(ctx, false);
    }
    return 0;
  }
  X509_CRL* crl = DeltaGuard::Resolve(given);
  if (Verifier* verifier = Verifier::Of(ctx)) verifier->NoteUsed(crl);
  return Decide(
      ctx, Hook::kCheckCrl, [=] { return CheckCrl(ctx, crl); },
      [=](Napi::Env env) { return ToHandle(env, crl); });
}

int OnCertCrl(X509_STORE_CTX* ctx, X509_CRL* given, X509* cert) noexcept {
  X509_CRL* crl = DeltaGuard::Resolve(given);
  return Decide(
      ctx, Hook::kCertCrl, [=] { return CertCrl(ctx, crl, cert); },
      [=](Napi::Env env) { return Pair(ToHandle(env, crl), ToDer(env, cert)); });
}

STACK_OF(X509_CRL)* OnLookupCrls(const X509_STORE_CTX* given, const X509_NAME* name) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only this hook's signature has const.
  auto* ctx = const_cast<X509_STORE_CTX*>(given);
  CrlStack crls(LookUp<CrlStack>(ctx, name, Hook::kLookupCrls, LookUpInStore));
  DeltaGuard* guard = DeltaGuard::Current();
  if (guard == nullptr || !HasDelta(crls.get())) return crls.release();
  try {
    return guard->Screen(ctx, crls.get()).release();
  } catch (...) {
    FailForGood(ctx);
    return nullptr;
  }
}

}  // namespace

void InstallCrlHooks(X509_STORE* store) {
  X509_STORE_set_check_revocation(store, OnCheckRevocation);
  X509_STORE_set_check_crl(store, OnCheckCrl);
  X509_STORE_set_cert_crl(store, OnCertCrl);
  X509_STORE_set_lookup_crls(store, OnLookupCrls);
}

}  // namespace openssl_verify

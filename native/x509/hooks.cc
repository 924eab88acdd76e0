#include "x509/hooks.h"

#include <algorithm>

#include "x509/blocked_keys.h"
#include "x509/hook_steps.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

using Cert = ConstSince4<X509>;

bool IsOnPath(X509_STORE_CTX* ctx, Cert* cert, Cert* issuer) noexcept {
  const Verifier* verifier = Verifier::Of(ctx);
  return verifier == nullptr || verifier->IsOnPath(ctx, cert, issuer);
}

int OnCheckIssued(X509_STORE_CTX* ctx, Cert* cert, Cert* issuer) noexcept {
  if (!IsOnPath(ctx, cert, issuer)) return 0;
  const auto step = [=] { return Builtin().check_issued(ctx, cert, issuer); };
  Verifier* verifier = Listening(ctx, Hook::kCheckIssued);
  if (verifier == nullptr) return step();
  if (const auto* approved = verifier->approved_issuers) {
    return static_cast<int>(std::find(approved->begin(), approved->end(), issuer) !=
                            approved->end());
  }
  return static_cast<int>(verifier->AskBoolean(
      ctx, Hook::kCheckIssued,
      [=](Napi::Env env) { return Pair(ToDer(env, cert), ToDer(env, issuer)); },
      [&step](Napi::Env env) -> Napi::Value { return Napi::Boolean::New(env, step() != 0); }));
}

// OpenSSL 3.0 calls check_issued with the store locked, where JavaScript that touched the store
// would deadlock. So the hook judges the candidates first.
int FindIssuer(X509** issuer, X509_STORE_CTX* ctx, Cert* cert) {
  Verifier* verifier = Listening(ctx, Hook::kCheckIssued);
  if (verifier == nullptr) return Builtin().get_issuer(issuer, ctx, cert);
  const CertStack candidates(X509_STORE_CTX_get1_certs(ctx, X509_get_issuer_name(cert)));
  std::vector<X509*> approved;
  for (int index = 0; index < sk_X509_num(candidates.get()); index++) {
    X509* candidate = sk_X509_value(candidates.get(), index);
    if (OnCheckIssued(ctx, cert, candidate) != 0) approved.push_back(candidate);
  }
  verifier->approved_issuers = &approved;
  const int found = Builtin().get_issuer(issuer, ctx, cert);
  verifier->approved_issuers = nullptr;
  return found;
}

// CAs that have changed their key share a name, so a hook that looks up by name finds several.
X509* ChooseIssuer(X509_STORE_CTX* ctx, Cert* cert, const STACK_OF(X509)* candidates) {
  const int count = sk_X509_num(candidates);
  for (int index = 0; index < count; index++) {
    X509* candidate = sk_X509_value(candidates, index);
    if (count == 1 ? IsOnPath(ctx, cert, candidate) : OnCheckIssued(ctx, cert, candidate) != 0) {
      return candidate;
    }
  }
  return nullptr;
}

int OnGetIssuer(X509** issuer, X509_STORE_CTX* ctx, Cert* cert) noexcept {
  if (Listening(ctx, Hook::kGetIssuer) == nullptr) return FindIssuer(issuer, ctx, cert);
  *issuer = Share(ChooseIssuer(ctx, cert, AskForIssuers(ctx, cert))).release();
  return static_cast<int>(*issuer != nullptr);
}

int OnVerifyChain(X509_STORE_CTX* ctx) noexcept { return VerifyChain(ctx, Builtin().verify); }

int OnCheckPolicy(X509_STORE_CTX* ctx) noexcept {
  return Decide(
      ctx, Hook::kCheckPolicy, [=] { return Builtin().check_policy(ctx); }, nullptr);
}

STACK_OF(X509)* OnLookupCerts(ConstSince4<X509_STORE_CTX>* ctx, const X509_NAME* name) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): the context itself is not const.
  auto* mutable_ctx = const_cast<X509_STORE_CTX*>(ctx);
  return LookUp<CertStack>(mutable_ctx, name, Hook::kLookupCerts, Builtin().lookup_certs);
}

int OnCleanup(X509_STORE_CTX* ctx) noexcept {
  // Outside a handshake the job finishes the verifier itself, before it reads the verdict.
  if (X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr) return 1;
  Verifier* verifier = Verifier::Of(ctx);
  if (verifier != nullptr && verifier->has_host()) verifier->Finish(ctx);
  return 1;
}

}  // namespace

const STACK_OF(X509)* AskForIssuers(X509_STORE_CTX* ctx, ConstSince4<X509>* cert) noexcept {
  Verifier* verifier = Listening(ctx, Hook::kGetIssuer);
  if (verifier == nullptr) return nullptr;
  const STACK_OF(X509)* candidates = nullptr;
  verifier->Ask(
      ctx, Hook::kGetIssuer, [=](Napi::Env env) { return ToDer(env, cert); },
      [=](Napi::Env env) {
        X509* found = nullptr;
        const int status = FindIssuer(&found, ctx, cert);
        Check(status >= 0, "X509_STORE_CTX_get1_issuer");
        return Wrap(env, CertPtr(status > 0 ? found : nullptr));
      },
      [&](Napi::Value answer) { candidates = verifier->Keep(From<CertStack>(answer)); });
  return candidates;
}

int VerifyChain(X509_STORE_CTX* ctx, X509_STORE_CTX_verify_fn step) noexcept {
  if (Verifier::Of(ctx) == nullptr) return Builtin().verify(ctx);
  // The chain of a CRL's signer does not pass through VerifyCert.
  if (X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr && RefuseBlockedKeys(ctx)) return 0;
  return Decide(
      ctx, Hook::kVerifyChain, [=] { return step(ctx); }, nullptr);
}

int OnVerify(int ok, X509_STORE_CTX* ctx) noexcept {
  Verifier* verifier = Verifier::Of(ctx);
  // A handshake that has gone round our cert verify callback.
  if (verifier == nullptr) {
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_APPLICATION_VERIFICATION);
    return 0;
  }
  if (ok == 0) verifier->has_seen_error = true;
  bool accepted = ok != 0;
  if (verifier->Listens(Hook::kVerify) && !(accepted && verifier->skips_passes())) {
    accepted = verifier->AskBoolean(
        ctx, Hook::kVerify,
        [ok](Napi::Env env) -> Napi::Value { return Napi::Number::New(env, ok); }, nullptr);
    if (X509_STORE_CTX_get0_parent_ctx(ctx) == nullptr) {
      verifier->standing_error = X509_STORE_CTX_get_error(ctx);
    }
  }
  return static_cast<int>(verifier->Conclude(ctx, accepted));
}

int VerifyCert(X509_STORE_CTX* ctx) noexcept {
  Verifier* verifier = Verifier::Of(ctx);
  bool is_screened = false;
  // For good, whatever else is wrong with the chain and whatever a callback says.
  const auto screen = [&] {
    is_screened = true;
    if (verifier->suspended() || !RefuseBlockedKeys(ctx)) return true;
    verifier->Fail(X509_V_ERR_CERT_REVOKED);
    return false;
  };
  const auto step = [&] {
    const bool passed = verifier->Verify(ctx);
    return static_cast<int>(screen() && passed);
  };
  const bool accepted = Decide(ctx, Hook::kCertVerify, step, nullptr) > 0;
  // A cert verify callback need not run the step.
  return static_cast<int>(is_screened || screen() ? accepted : verifier->Conclude(ctx, false));
}

void InstallHooks(X509_STORE* store) {
  Builtin();
  X509_STORE_set_get_issuer(store, OnGetIssuer);
  X509_STORE_set_check_issued(store, OnCheckIssued);
  X509_STORE_set_verify(store, OnVerifyChain);
  X509_STORE_set_check_policy(store, OnCheckPolicy);
  X509_STORE_set_lookup_certs(store, OnLookupCerts);
  X509_STORE_set_cleanup(store, OnCleanup);
}

void ExportHooks(Napi::Object exports) {
  const Napi::Object bits = Napi::Object::New(exports.Env());
  for (size_t hook = 0; hook < kHookNames.size(); hook++) bits.Set(kHookNames.at(hook), 1 << hook);
  exports.Set("hookBits", bits);
  Export(exports, "certificateHasBlockedKey", HasBlockedKey);
}

}  // namespace openssl_verify

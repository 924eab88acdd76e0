#include "x509/hooks.h"

#include <algorithm>

#include "ssl/connection.h"
#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

// OpenSSL exports most of these only through the getters of a context that has no store.
struct Builtins {
  X509_STORE_CTX_get_issuer_fn get_issuer;
  X509_STORE_CTX_check_issued_fn check_issued;
  X509_STORE_CTX_check_revocation_fn check_revocation;
  X509_STORE_CTX_check_crl_fn check_crl;
  X509_STORE_CTX_cert_crl_fn cert_crl;
  X509_STORE_CTX_check_policy_fn check_policy;
  X509_STORE_CTX_lookup_certs_fn lookup_certs;
  X509_STORE_CTX_lookup_crls_fn lookup_crls;
};

Builtins ReadBuiltins() {
  const StoreCtxPtr owner(Checked(X509_STORE_CTX_new(), "X509_STORE_CTX_new"));
  X509_STORE_CTX* ctx = owner.get();
  Check(X509_STORE_CTX_init(ctx, nullptr, nullptr, nullptr) == 1, "X509_STORE_CTX_init");
  return {X509_STORE_CTX_get_get_issuer(ctx),       X509_STORE_CTX_get_check_issued(ctx),
          X509_STORE_CTX_get_check_revocation(ctx), X509_STORE_CTX_get_check_crl(ctx),
          X509_STORE_CTX_get_cert_crl(ctx),         X509_STORE_CTX_get_check_policy(ctx),
          X509_STORE_CTX_get_lookup_certs(ctx),     X509_STORE_CTX_get_lookup_crls(ctx)};
}

// First called by InstallHooks, so it cannot throw inside a hook.
const Builtins& Builtin() {
  static const Builtins builtins = ReadBuiltins();
  return builtins;
}

// The verifier of `ctx`, if JavaScript wants this step.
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

int OnCheckIssued(X509_STORE_CTX* ctx, X509* cert, X509* issuer) noexcept {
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
int FindIssuer(X509** issuer, X509_STORE_CTX* ctx, X509* cert) {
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
X509* ChooseIssuer(X509_STORE_CTX* ctx, X509* cert, const STACK_OF(X509)* candidates) {
  const int count = sk_X509_num(candidates);
  for (int index = 0; count > 1 && index < count; index++) {
    X509* candidate = sk_X509_value(candidates, index);
    if (OnCheckIssued(ctx, cert, candidate) != 0) return candidate;
  }
  return count == 1 ? sk_X509_value(candidates, 0) : nullptr;
}

int OnGetIssuer(X509** issuer, X509_STORE_CTX* ctx, X509* cert) noexcept {
  Verifier* verifier = Listening(ctx, Hook::kGetIssuer);
  if (verifier == nullptr) return FindIssuer(issuer, ctx, cert);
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
  *issuer = Share(ChooseIssuer(ctx, cert, candidates)).release();
  return static_cast<int>(*issuer != nullptr);
}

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

int OnCheckPolicy(X509_STORE_CTX* ctx) noexcept {
  return Decide(
      ctx, Hook::kCheckPolicy, [=] { return Builtin().check_policy(ctx); }, nullptr);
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

STACK_OF(X509)* OnLookupCerts(X509_STORE_CTX* ctx, const X509_NAME* name) noexcept {
  return LookUp<CertStack>(ctx, name, Hook::kLookupCerts, Builtin().lookup_certs);
}

STACK_OF(X509_CRL)* OnLookupCrls(const X509_STORE_CTX* ctx, const X509_NAME* name) noexcept {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): only this hook's signature has const.
  auto* mutable_ctx = const_cast<X509_STORE_CTX*>(ctx);
  return LookUp<CrlStack>(mutable_ctx, name, Hook::kLookupCrls, Builtin().lookup_crls);
}

int OnCleanup(X509_STORE_CTX* ctx) noexcept {
  // Outside a handshake the job finishes the verifier itself, before it reads the verdict.
  if (X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr || SslOf(ctx) == nullptr) return 1;
  if (Verifier* verifier = Verifier::Of(ctx)) verifier->Finish(ctx);
  return 1;
}

}  // namespace

int OnVerify(int ok, X509_STORE_CTX* ctx) noexcept {
  Verifier* verifier = Verifier::Of(ctx);
  if (verifier == nullptr) {
    X509_STORE_CTX_set_error(ctx, X509_V_ERR_OUT_OF_MEM);
    return 0;
  }
  bool accepted = ok != 0;
  if (verifier->Listens(Hook::kVerify)) {
    accepted = verifier->AskBoolean(
        ctx, Hook::kVerify,
        [ok](Napi::Env env) -> Napi::Value { return Napi::Number::New(env, ok); }, nullptr);
  }
  return static_cast<int>(verifier->Conclude(ctx, accepted));
}

int OnCertVerify(X509_STORE_CTX* ctx, void* /*unused*/) noexcept {
  const auto step = [ctx] { return static_cast<int>(X509_verify_cert(ctx) > 0); };
  // The slot belongs to an SSL_CTX, which connections that are not ours may share.
  if (Connection::Of(SslOf(ctx)) == nullptr) return step();
  return Decide(ctx, Hook::kCertVerify, step, nullptr);
}

void InstallHooks(X509_STORE* store) {
  Builtin();
  X509_STORE_set_get_issuer(store, OnGetIssuer);
  X509_STORE_set_check_issued(store, OnCheckIssued);
  X509_STORE_set_check_revocation(store, OnCheckRevocation);
  X509_STORE_set_check_crl(store, OnCheckCrl);
  X509_STORE_set_cert_crl(store, OnCertCrl);
  X509_STORE_set_check_policy(store, OnCheckPolicy);
  X509_STORE_set_lookup_certs(store, OnLookupCerts);
  X509_STORE_set_lookup_crls(store, OnLookupCrls);
  X509_STORE_set_cleanup(store, OnCleanup);
}

void ExportHooks(Napi::Object exports) {
  const Napi::Object bits = Napi::Object::New(exports.Env());
  for (size_t hook = 0; hook < kHookNames.size(); hook++) bits.Set(kHookNames.at(hook), 1 << hook);
  exports.Set("hookBits", bits);
}

}  // namespace openssl_verify

#include "x509/signature_check.h"

#include <new>

#include "x509/hook_steps.h"

namespace openssl_verify {

int SignatureCheck::Run(X509_STORE_CTX* ctx) noexcept {
  if (X509_STORE_CTX_get0_parent_ctx(ctx) != nullptr) return Builtin().verify(ctx);
  if (records_) return Record(ctx);
  return HasPassed(ctx) ? Replay(ctx) : Builtin().verify(ctx);
}

void SignatureCheck::TakeOver(SignatureCheck& trial) noexcept {
  if (trial.passed_.chain != nullptr) passed_ = std::move(trial.passed_);
}

void SignatureCheck::Observe(int ok, X509_STORE_CTX* ctx) noexcept {
  if (recording_.chain == nullptr) return;
  std::vector<Call>& calls = recording_.calls;
  if (ok != 1 || calls.size() == calls.capacity() || TermsOf(ctx) != recording_.terms) {
    recording_ = {};
    return;
  }
  calls.push_back({X509_STORE_CTX_get_error_depth(ctx), X509_STORE_CTX_get0_current_issuer(ctx)});
}

const X509* SignatureCheck::CurrentIssuer(X509_STORE_CTX* ctx) const noexcept {
  return replayed_issuer_ != nullptr ? replayed_issuer_ : X509_STORE_CTX_get0_current_issuer(ctx);
}

SignatureCheck::Terms SignatureCheck::TermsOf(X509_STORE_CTX* ctx) noexcept {
  const X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(ctx);
  return {X509_VERIFY_PARAM_get_flags(param), X509_VERIFY_PARAM_get_time(param)};
}

bool SignatureCheck::HasPassed(X509_STORE_CTX* ctx) const noexcept {
  if (passed_.chain == nullptr || passed_.terms != TermsOf(ctx)) return false;
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  if (sk_X509_num(chain) != sk_X509_num(passed_.chain.get())) return false;
  for (int depth = 0; depth < sk_X509_num(chain); depth++) {
    if (sk_X509_value(chain, depth) != sk_X509_value(passed_.chain.get(), depth)) return false;
  }
  return true;
}

int SignatureCheck::Record(X509_STORE_CTX* ctx) noexcept {
  STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  try {
    // So that Observe allocates nothing.
    recording_.calls.reserve(sk_X509_num(chain));
  } catch (const std::bad_alloc&) {
    return Builtin().verify(ctx);
  }
  recording_.chain = Share(chain);
  recording_.terms = TermsOf(ctx);
  const int result = Builtin().verify(ctx);
  Pass recorded = std::exchange(recording_, {});
  if (result > 0) passed_ = std::move(recorded);
  return result;
}

int SignatureCheck::Replay(X509_STORE_CTX* ctx) noexcept {
  for (const auto& [depth, issuer] : passed_.calls) {
    X509_STORE_CTX_set_error_depth(ctx, depth);
    X509_STORE_CTX_set_current_cert(ctx, sk_X509_value(passed_.chain.get(), depth));
    replayed_issuer_ = issuer;
    if (X509_STORE_CTX_get_verify_cb(ctx)(1, ctx) == 0) return 0;
    // The callback has changed the parameters, so the trial no longer speaks for the rest.
    if (TermsOf(ctx) != passed_.terms) {
      replayed_issuer_ = nullptr;
      return Builtin().verify(ctx);
    }
  }
  return 1;
}

}  // namespace openssl_verify

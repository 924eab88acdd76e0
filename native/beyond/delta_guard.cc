#include "beyond/delta_guard.h"

#include <algorithm>
#include <ctime>
#include <optional>
#include <utility>

#include "beyond/crl_outline.h"
#include "x509/crl.h"

namespace openssl_verify {
namespace {

thread_local DeltaGuard* innermost = nullptr;

// Nothing if dates are not checked.
std::optional<time_t> TimeOf(X509_STORE_CTX* ctx) {
  const X509_VERIFY_PARAM* param = X509_STORE_CTX_get0_param(ctx);
  const auto flags = X509_VERIFY_PARAM_get_flags(param);
  if ((flags & X509_V_FLAG_USE_CHECK_TIME) != 0) return X509_VERIFY_PARAM_get_time(param);
  if ((flags & X509_V_FLAG_NO_CHECK_TIME) != 0) return std::nullopt;
  return std::time(nullptr);
}

bool HasBegun(const X509_CRL* crl, std::optional<time_t> now) {
  if (!now) return true;
  const int order = ASN1_TIME_cmp_time_t(X509_CRL_get0_lastUpdate(crl), *now);
  return order == -1 || order == 0;
}

struct Candidate {
  X509_CRL* crl;
  bool has_begun;
  Owner<ASN1_INTEGER, ASN1_INTEGER_free> number;
};

// One that has expired keeps its place: what it revokes is still the latest word.
bool Precedes(const Candidate& one, const Candidate& other) {
  if (one.has_begun != other.has_begun) return one.has_begun;
  return ASN1_INTEGER_cmp(one.number.get(), other.number.get()) > 0;
}

}  // namespace

DeltaGuard::DeltaGuard() noexcept : outer_(std::exchange(innermost, this)) {}

DeltaGuard::~DeltaGuard() { innermost = outer_; }

DeltaGuard* DeltaGuard::Current() noexcept { return innermost; }

CrlStack DeltaGuard::Screen(X509_STORE_CTX* ctx, const STACK_OF(X509_CRL)* crls) {
  const ErrorMark mark;
  const std::optional<time_t> now = TimeOf(ctx);
  CrlStack screened(Checked(sk_X509_CRL_new_null(), "sk_X509_CRL_new_null"));
  std::vector<Candidate> candidates;
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    X509_CRL* crl = sk_X509_CRL_value(crls, index);
    if (!IsDelta(crl)) {
      Push(screened.get(), crl);
      continue;
    }
    Candidate candidate{crl, HasBegun(crl, now), nullptr};
    candidate.number.reset(
        static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(crl, NID_crl_number, nullptr, nullptr)));
    // Without a number it fits no base.
    if (candidate.number != nullptr) candidates.push_back(std::move(candidate));
  }
  std::stable_sort(candidates.begin(), candidates.end(), Precedes);
  for (const Candidate& candidate : candidates) {
    deltas_.push_back(
        {DeltaOnlyOutlineOf(candidate.crl), Checked(Share(candidate.crl), "X509_CRL_up_ref")});
    Push(screened.get(), deltas_.back().outline.get());
  }
  return screened;
}

X509_CRL* DeltaGuard::Resolve(X509_CRL* crl) noexcept {
  for (const DeltaGuard* guard = innermost; guard != nullptr; guard = guard->outer_) {
    for (const Delta& delta : guard->deltas_) {
      if (delta.outline.get() == crl) return delta.crl.get();
    }
  }
  return crl;
}

bool HasDelta(const STACK_OF(X509_CRL)* crls) {
  for (int index = 0; index < sk_X509_CRL_num(crls); index++) {
    if (IsDelta(sk_X509_CRL_value(crls, index))) return true;
  }
  return false;
}

bool IsCurrent(X509_STORE_CTX* ctx, const X509_CRL* crl) {
  const std::optional<time_t> now = TimeOf(ctx);
  const ASN1_TIME* next_update = X509_CRL_get0_nextUpdate(crl);
  return HasBegun(crl, now) &&
         (!now || next_update == nullptr || ASN1_TIME_cmp_time_t(next_update, *now) == 1);
}

}  // namespace openssl_verify

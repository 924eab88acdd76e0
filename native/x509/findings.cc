// What a verification has used: its chain and its CRLs, and how long they last.
#include <algorithm>
#include <limits>

#include "exports.h"
#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/verifier.h"

namespace openssl_verify {
namespace {

constexpr double kNever = std::numeric_limits<double>::infinity();

// A cert verify callback may have built none.
Napi::Value ChainHandles(Napi::Env env, Frame* frame) {
  const auto chain = ToHandles(env, X509_STORE_CTX_get0_chain(frame->ctx())).As<Napi::Array>();
  if (chain.Length() == 0) Append(chain, Wrap(env, Share(X509_STORE_CTX_get0_cert(frame->ctx()))));
  return chain;
}

int ChainLength(Napi::Env /*env*/, Frame* frame) {
  return std::max(sk_X509_num(X509_STORE_CTX_get0_chain(frame->ctx())), 0);
}

Napi::Value UsedCrls(Napi::Env env, Frame* frame) {
  const Napi::Array list = Napi::Array::New(env);
  for (const CrlPtr& crl : frame->verifier()->used_crls()) Append(list, ToHandle(env, crl.get()));
  return list;
}

// What had expired by `start` was accepted so, and does not count.
double SecondsLeft(const ASN1_TIME* start, const ASN1_TIME* end) {
  constexpr double kDay = 86400;
  int days = 0;
  int seconds = 0;
  if (end == nullptr) return kNever;
  if (ASN1_TIME_diff(&days, &seconds, start, end) != 1) return 0;
  const double left = days * kDay + seconds;
  if (left < 0) return kNever;
  return left;
}

double Expiry(Napi::Env /*env*/, Frame* frame) {
  X509_STORE_CTX* ctx = frame->ctx();
  const auto flags = X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(ctx));
  if ((flags & (X509_V_FLAG_NO_CHECK_TIME | X509_V_FLAG_USE_CHECK_TIME)) != 0) return kNever;
  const std::time_t now = frame->verifier()->started_at();
  const Owner<ASN1_TIME, ASN1_TIME_free> start(
      Checked(ASN1_TIME_set(nullptr, now), "ASN1_TIME_set"));
  double left = SecondsLeft(start.get(), X509_get0_notAfter(X509_STORE_CTX_get0_cert(ctx)));
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(ctx);
  for (int depth = 1; depth < sk_X509_num(chain); depth++) {
    left =
        std::min(left, SecondsLeft(start.get(), X509_get0_notAfter(sk_X509_value(chain, depth))));
  }
  for (const CrlPtr& crl : frame->verifier()->used_crls()) {
    left = std::min(left, SecondsLeft(start.get(), X509_CRL_get0_nextUpdate(crl.get())));
  }
  return static_cast<double>(now) + left;
}

}  // namespace

void ExportFindings(Napi::Object exports) {
  Export(exports, "frameChainHandles", ChainHandles);
  Export(exports, "frameChainLength", ChainLength);
  Export(exports, "frameUsedCrls", UsedCrls);
  Export(exports, "frameExpiry", Expiry);
}

}  // namespace openssl_verify

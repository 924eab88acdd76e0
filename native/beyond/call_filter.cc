#include "beyond/call_filter.h"

#include <utility>

namespace openssl_verify {
namespace {

thread_local CallFilter* innermost = nullptr;

}  // namespace

CallFilter::CallFilter(X509_STORE_CTX* ctx, Predicate withholds) noexcept
    : ctx_(ctx),
      withholds_(std::move(withholds)),
      outer_(std::exchange(innermost, this)),
      replaced_(X509_STORE_CTX_get_verify_cb(ctx)),
      callback_(replaced_ == OnCall ? outer_->callback_ : replaced_),
      error_(X509_STORE_CTX_get_error(ctx)) {
  X509_STORE_CTX_set_verify_cb(ctx, OnCall);
}

CallFilter::~CallFilter() {
  X509_STORE_CTX_set_verify_cb(ctx_, replaced_);
  innermost = outer_;
}

int CallFilter::OnCall(int ok, X509_STORE_CTX* ctx) noexcept {
  CallFilter& filter = *innermost;
  // The check of a CRL's own chain has another context, which inherits this function.
  if (filter.ctx_ != ctx) return filter.callback_(ok, ctx);
  for (CallFilter* each = &filter; each != nullptr && each->ctx_ == ctx; each = each->outer_) {
    if (!each->withholds_(ok)) continue;
    X509_STORE_CTX_set_error(ctx, filter.error_);
    return 1;
  }
  const int answer = filter.callback_(ok, ctx);
  for (CallFilter* each = &filter; each != nullptr && each->ctx_ == ctx; each = each->outer_) {
    each->error_ = X509_STORE_CTX_get_error(ctx);
  }
  return answer;
}

}  // namespace openssl_verify

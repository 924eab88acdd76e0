// Keeps some of the calls that one of OpenSSL's steps makes from the verify callback.
#pragma once

#include <functional>

#include "napi/owners.h"

namespace openssl_verify {

// In force for `ctx` while it lives. A withheld call is accepted, and leaves no error behind.
class CallFilter : Pinned {
 public:
  using Predicate = std::function<bool(int ok)>;

  CallFilter(X509_STORE_CTX* ctx, Predicate withholds) noexcept;
  ~CallFilter();

 private:
  static int OnCall(int ok, X509_STORE_CTX* ctx) noexcept;

  X509_STORE_CTX* ctx_;
  Predicate withholds_;
  CallFilter* outer_;
  // What the context had, and the verify callback itself: they differ under another filter.
  X509_STORE_CTX_verify_cb replaced_;
  X509_STORE_CTX_verify_cb callback_;
  // What the context's error would be without the withheld calls.
  int error_;
};

}  // namespace openssl_verify

// One call from a verification into JavaScript.
#pragma once

#include <functional>

#include "napi/js.h"

namespace openssl_verify {

class Verifier;

// JavaScript never holds an X509_STORE_CTX, only the number of a frame. Frames live on the C++
// stack and their numbers are never reused, so a late use finds nothing.
class Frame : Pinned {
 public:
  // OpenSSL's own function for the step, bound to the arguments of this call.
  using Builtin = std::function<Napi::Value(Napi::Env)>;

  Frame(Verifier* verifier, X509_STORE_CTX* ctx, Builtin builtin) noexcept;
  ~Frame();

  // Throws if the callback has returned.
  static Frame* Find(int64_t id);

  [[nodiscard]] int64_t id() const { return id_; }
  [[nodiscard]] Verifier* verifier() const { return verifier_; }
  [[nodiscard]] X509_STORE_CTX* ctx() const { return ctx_; }

  // Runs once, and only from the innermost frame: none of OpenSSL's steps can be re-entered.
  Napi::Value CallBuiltin(Napi::Env env);
  [[nodiscard]] bool CanCallBuiltin() const noexcept;

 private:
  int64_t id_;
  Verifier* verifier_;
  X509_STORE_CTX* ctx_;
  Builtin builtin_;
  Frame* outer_;
};

template <>
inline Frame* From(Napi::Value value) {
  return Frame::Find(From<int64_t>(value));
}

}  // namespace openssl_verify

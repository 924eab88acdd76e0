#include "x509/frame.h"

namespace openssl_verify {
namespace {

thread_local Frame* innermost = nullptr;
thread_local int64_t last_id = 0;

}  // namespace

Frame::Frame(Verifier* verifier, X509_STORE_CTX* ctx, Builtin builtin) noexcept
    : id_(++last_id),
      verifier_(verifier),
      ctx_(ctx),
      builtin_(std::move(builtin)),
      outer_(std::exchange(innermost, this)) {}

Frame::~Frame() { innermost = outer_; }

Frame* Frame::Find(int64_t id) {
  for (Frame* frame = innermost; frame != nullptr; frame = frame->outer_) {
    if (frame->id_ == id) return frame;
  }
  Throw("ERR_INVALID_STATE", "A StoreContext is valid only until its callback returns");
}

bool Frame::CanCallBuiltin() const noexcept { return this == innermost && builtin_ != nullptr; }

Napi::Value Frame::CallBuiltin(Napi::Env env) {
  if (!CanCallBuiltin()) {
    Throw("ERR_INVALID_STATE",
          "OpenSSL's own function can be called once, from the callback that was given it");
  }
  return std::exchange(builtin_, nullptr)(env);
}

}  // namespace openssl_verify

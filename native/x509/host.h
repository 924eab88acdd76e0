// What a verification needs of the connection that it runs for.
#pragma once

#include <functional>

#include "napi/owners.h"

namespace openssl_verify {

class Verifier;

// The connection that `ctx` verifies for in a handshake, or null.
inline const SSL* SslOf(X509_STORE_CTX* ctx) noexcept {
  return static_cast<SSL*>(X509_STORE_CTX_get_ex_data(ctx, SSL_get_ex_data_X509_STORE_CTX_idx()));
}

class Host {
 public:
  Host() = default;
  Host(const Host&) = delete;
  Host(Host&&) = delete;
  Host& operator=(const Host&) = delete;
  Host& operator=(Host&&) = delete;
  virtual ~Host() = default;

  [[nodiscard]] virtual X509_VERIFY_PARAM* param() const = 0;
  // Runs JavaScript on libssl's stack. False if the connection has been aborted.
  virtual bool Guarded(const std::function<void()>& call) noexcept = 0;
  virtual void End(Verifier* verifier, X509_STORE_CTX* ctx, bool retries,
                   bool failed_late) noexcept = 0;
};

}  // namespace openssl_verify

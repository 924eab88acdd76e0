// Remembers that these bytes were signed by this key, so that the arithmetic is done once.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "napi/owners.h"

namespace openssl_verify {

using Sha256 = std::array<unsigned char, 32>;

// Nothing if OpenSSL fails.
std::optional<Sha256> Sha256Of(const unsigned char* bytes, int size) noexcept;

template <typename T>
std::optional<Sha256> Sha256Of(const T* object, int (*encode)(const T*, unsigned char**)) noexcept {
  unsigned char* der = nullptr;
  const int size = encode(object, &der);
  const Memory<unsigned char> owner(der);
  return Sha256Of(der, size);
}

// One signature check, named by a digest of all that it reads. There is one memory for the process,
// and any thread may use it. A check that cannot be named is never remembered.
class Signature {
 public:
  // Each has a part of the memory to itself. Evidence, which is CRLs, OCSP responses and the
  // certificates of responders, is also checked against issuers that no store has vouched for.
  enum class Kind : uint8_t { kCertificate, kCrl, kOcspResponse, kResponder };

  // `encoding` is the digest of the whole signed object: body, algorithm and signature.
  Signature(Kind kind, const std::optional<Sha256>& encoding, const X509* signer) noexcept;

  [[nodiscard]] bool IsRemembered() const noexcept;
  // Only for a signature that OpenSSL has found good.
  void Remember() const noexcept;

 private:
  Kind kind_;
  std::optional<Sha256> name_;
};

struct SignatureCounts {
  // How often IsRemembered was true, and how often Remember was called, in this process.
  int64_t recalled = 0;
  int64_t remembered = 0;
};

SignatureCounts CountSignatures();

}  // namespace openssl_verify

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
  enum class Kind : uint8_t {
    // Only for a link of a chain whose issuer has been traced to a trust anchor. That is how the
    // memory learns which keys are those of trusted CAs.
    kCertificate,
    // A CRL, an OCSP response or a responder's certificate. These are checked against any issuer
    // that a caller names, so they are remembered only under the key of a trusted CA.
    kEvidence,
    // Hashing one again would stall the event loop, so it is remembered under any key, in a small
    // part of the memory from which it can displace nothing else.
    kLargeCrl,
  };

  // `encoding` is the digest of the whole signed object: body, algorithm and signature.
  Signature(Kind kind, const std::optional<Sha256>& encoding, const X509* signer) noexcept;

  [[nodiscard]] bool IsRemembered() const noexcept;
  // Only for a signature that OpenSSL has found good. `ca` is the CA that it speaks for, if the
  // signer is a responder.
  void Remember(const X509* ca = nullptr) const noexcept;

 private:
  Kind kind_;
  Sha256 key_{};
  std::optional<Sha256> name_;
};

struct SignatureCounts {
  // How often IsRemembered was true, and how many Remember has taken, in this process.
  int64_t recalled = 0;
  int64_t remembered = 0;
};

SignatureCounts CountSignatures();

}  // namespace openssl_verify

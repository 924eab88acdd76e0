#include "beyond/signature_memory.h"

#include <algorithm>
#include <cstring>
#include <mutex>
#include <unordered_set>

namespace openssl_verify {
namespace {

// Holds at least the `capacity` names that were used last, and at most twice as many.
class RecentNames {
 public:
  explicit RecentNames(size_t capacity) : capacity_(capacity) {}

  bool Has(const Sha256& name) {
    if (newer_.count(name) != 0) return true;
    if (older_.count(name) == 0) return false;
    Add(name);
    return true;
  }

  void Add(const Sha256& name) {
    if (newer_.count(name) != 0) return;
    if (newer_.size() >= capacity_) {
      older_.swap(newer_);
      newer_.clear();
    }
    newer_.insert(name);
  }

 private:
  struct FirstBytes {
    size_t operator()(const Sha256& name) const noexcept {
      size_t hash = 0;
      std::memcpy(&hash, name.data(), sizeof hash);
      return hash;
    }
  };

  size_t capacity_;
  std::unordered_set<Sha256, FirstBytes> newer_;
  std::unordered_set<Sha256, FirstBytes> older_;
};

struct SignatureMemory {
  RecentNames& PartFor(Signature::Kind kind) {
    if (kind == Signature::Kind::kCertificate) return certificates;
    return kind == Signature::Kind::kEvidence ? evidence : large_crls;
  }

  std::mutex mutex;
  RecentNames certificates{32768};
  RecentNames evidence{16384};
  RecentNames large_crls{256};
  RecentNames trusted_keys{4096};
  SignatureCounts counts;
};

// Never destroyed: other threads may still verify while the process exits.
SignatureMemory& TheMemory() {
  static auto* const memory = std::make_unique<SignatureMemory>().release();
  return *memory;
}

std::optional<Sha256> KeyDigest(const X509* cert) {
  return Sha256Of<X509_PUBKEY>(X509_get_X509_PUBKEY(cert), i2d_X509_PUBKEY);
}

}  // namespace

std::optional<Sha256> Sha256Of(const unsigned char* bytes, int size) noexcept {
  // Fetched once, since a lookup by name would cost more than the digest.
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  Sha256 digest{};
  if (size <= 0 || sha256 == nullptr ||
      EVP_Digest(bytes, size, digest.data(), nullptr, sha256, nullptr) != 1) {
    return std::nullopt;
  }
  return digest;
}

Signature::Signature(Kind kind, const std::optional<Sha256>& encoding, const X509* signer) noexcept
    : kind_(kind) {
  // A DSA key may take its parameters from the chain, so its encoding does not say what it is.
  const EVP_PKEY* key = X509_get0_pubkey(signer);
  if (!encoding || key == nullptr || EVP_PKEY_get_base_id(key) == EVP_PKEY_DSA) return;
  const auto key_digest = KeyDigest(signer);
  if (!key_digest) return;
  key_ = *key_digest;
  // Every part has a fixed length. FIPS mode, which can be entered later, has fewer algorithms.
  std::array<unsigned char, 2 + 2 * sizeof(Sha256)> parts{
      static_cast<unsigned char>(kind),
      static_cast<unsigned char>(EVP_default_properties_is_fips_enabled(nullptr))};
  std::copy(key_.begin(), key_.end(),
            std::copy(encoding->begin(), encoding->end(), parts.begin() + 2));
  name_ = Sha256Of(parts.data(), static_cast<int>(parts.size()));
}

bool Signature::IsRemembered() const noexcept {
  if (!name_) return false;
  try {
    SignatureMemory& memory = TheMemory();
    const std::lock_guard lock(memory.mutex);
    if (!memory.PartFor(kind_).Has(*name_)) return false;
    if (kind_ == Kind::kCertificate) memory.trusted_keys.Add(key_);
    memory.counts.recalled++;
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

void Signature::Remember(const X509* ca) const noexcept {
  const std::optional<Sha256> ca_key = ca == nullptr ? key_ : KeyDigest(ca);
  if (!name_ || !ca_key) return;
  try {
    SignatureMemory& memory = TheMemory();
    const std::lock_guard lock(memory.mutex);
    if (kind_ == Kind::kCertificate) memory.trusted_keys.Add(key_);
    if (kind_ == Kind::kEvidence && !memory.trusted_keys.Has(*ca_key)) return;
    memory.PartFor(kind_).Add(*name_);
    memory.counts.remembered++;
  } catch (const std::exception&) {
    // Out of memory, so the signature will be checked again.
    return;
  }
}

SignatureCounts CountSignatures() {
  SignatureMemory& memory = TheMemory();
  const std::lock_guard lock(memory.mutex);
  return memory.counts;
}

}  // namespace openssl_verify

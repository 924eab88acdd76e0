#include "x509/certificate_cache.h"

#include <array>
#include <atomic>
#include <list>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include "x509/certificate.h"

namespace openssl_verify {
namespace {

constexpr int64_t kCapacity = int64_t{8} << 20;
constexpr int kLargest = 8192;

// Keyed by the whole encoding.
class Cache {
 public:
  CertPtr Find(std::string_view der) {
    const std::lock_guard lock(mutex_);
    const auto found = places_.find(der);
    if (found == places_.end()) return nullptr;
    entries_.splice(entries_.end(), entries_, found->second);
    return Share(found->second->cert.get());
  }

  // Whether these bytes have probably been offered lately. To keep each leaf that comes only once
  // would cost a tenth of its verification, and push out those that return.
  bool IsFamiliar(std::string_view der) {
    const size_t hash = std::hash<std::string_view>()(der);
    return offered_.at(hash % offered_.size()).exchange(hash, std::memory_order_relaxed) == hash;
  }

  void Add(std::string_view der, X509* cert) {
    // Before the lock, so that these are freed after it is released.
    std::list<Entry> spare;
    spare.push_back({std::string(der), Share(cert)});
    const std::lock_guard lock(mutex_);
    if (!places_.emplace(spare.front().der, spare.begin()).second) return;
    entries_.splice(entries_.end(), spare);
    weight_ += entries_.back().Weight();
    while (weight_ > kCapacity) {
      weight_ -= entries_.front().Weight();
      places_.erase(entries_.front().der);
      spare.splice(spare.end(), entries_, entries_.begin());
    }
  }

 private:
  struct Entry {
    [[nodiscard]] int64_t Weight() const { return CertificateWeight(static_cast<int>(der.size())); }

    std::string der;
    CertPtr cert;
  };

  static constexpr size_t kOffers = 8192;
  std::array<std::atomic<size_t>, kOffers> offered_{};
  std::mutex mutex_;
  // The one that was used last comes last.
  std::list<Entry> entries_;
  std::map<std::string_view, std::list<Entry>::iterator> places_;
  int64_t weight_ = 0;
};

// Never destroyed: other threads may still verify while the process exits.
Cache& TheCache() {
  static auto* const cache = std::make_unique<Cache>().release();
  return *cache;
}

std::string_view ViewOf(Bytes der) {
  return {reinterpret_cast<const char*>(der.data), static_cast<size_t>(der.size)};
}

}  // namespace

CertPtr FindCachedCertificate(Bytes der) { return TheCache().Find(ViewOf(der)); }

void CacheCertificate(Bytes der, X509* cert) {
  // A verification may complete a DSA key with parameters from its chain.
  const EVP_PKEY* key = X509_get0_pubkey(cert);
  if (der.size > kLargest || key == nullptr || EVP_PKEY_get_base_id(key) == EVP_PKEY_DSA) return;
  if (TheCache().IsFamiliar(ViewOf(der))) TheCache().Add(ViewOf(der), cert);
}

}  // namespace openssl_verify

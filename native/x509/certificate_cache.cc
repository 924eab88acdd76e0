#include "x509/certificate_cache.h"

#include <list>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

#include "x509/certificate.h"

namespace openssl_verify {
namespace {

constexpr int64_t kCapacity = int64_t{8} << 20;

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

  std::mutex mutex_;
  // The one that was used last comes last.
  std::list<Entry> entries_;
  std::map<std::string_view, std::list<Entry>::iterator> places_;
  int64_t weight_ = 0;
};

}  // namespace

CertPtr ParseCertificateOnce(Bytes der) {
  // Never destroyed: other threads may still verify while the process exits.
  static auto* const cache = std::make_unique<Cache>().release();
  const std::string_view bytes(reinterpret_cast<const char*>(der.data), der.size);
  if (CertPtr known = cache->Find(bytes)) return known;
  CertPtr cert = ParseCertificate(der, false);
  // OpenSSL reads the extensions on first use, which is best done before other threads can ask.
  const ErrorMark mark;
  X509_check_purpose(cert.get(), -1, 0);
  // A verification may complete a key with parameters from its chain.
  const EVP_PKEY* key = X509_get0_pubkey(cert.get());
  if (key != nullptr && EVP_PKEY_missing_parameters(key) == 0) cache->Add(bytes, cert.get());
  return cert;
}

}  // namespace openssl_verify

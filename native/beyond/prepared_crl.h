// What is worked out once for a CRL, so that no verification reads all of it.
#pragma once

#include <array>
#include <memory>
#include <mutex>
#include <vector>

#include "napi/owners.h"

namespace openssl_verify {

struct CrlEncoding {
  int size = 0;
  std::array<unsigned char, 32> sha256{};
};

// An X509_CRL has no ex_data, so a table leads from it to this. Each handle and store that has the
// CRL holds a share; a CRL that outlives them all is merely slow again. Any thread may use it.
class PreparedCrl : Pinned {
 public:
  using Shared = std::shared_ptr<PreparedCrl>;

  // The first call reads all of the CRL.
  static Shared Of(X509_CRL* crl);
  // Null for a small CRL, which may be used only once and would not repay the work.
  static Shared IfLarge(X509_CRL* crl);
  // By the CRL or its outline. Null if nobody holds a share.
  static Shared Find(const X509_CRL* crl) noexcept;

  explicit PreparedCrl(X509_CRL* crl);
  ~PreparedCrl();

  [[nodiscard]] X509_CRL* crl() const { return crl_.get(); }
  // Null if the CRL is so odd that OpenSSL should see it whole.
  [[nodiscard]] X509_CRL* outline() const { return outline_.get(); }
  [[nodiscard]] const CrlEncoding& encoding() const { return encoding_; }

  // As X509_CRL_verify. Only a good signature is remembered.
  bool IsSignedBy(X509* issuer);

 private:
  bool MatchesDigest(EVP_PKEY* key) const;

  CrlPtr crl_;
  CrlPtr outline_;
  CrlEncoding encoding_;
  // For RSA and ECDSA, what the signature is over: the issuer may first turn up in a handshake.
  const EVP_MD* digest_type_ = nullptr;
  const char* key_type_ = nullptr;
  std::vector<unsigned char> signed_digest_;
  std::vector<unsigned char> signature_;

  std::mutex mutex_;
  // A certificate with the key that signed the CRL.
  CertPtr signer_;
};

CrlEncoding EncodingOf(const X509_CRL* crl);
bool IsSignedBy(X509_CRL* crl, X509* issuer);

}  // namespace openssl_verify

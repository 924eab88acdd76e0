// What is worked out once for a CRL, so that no verification reads all of it.
#pragma once

#include <memory>
#include <vector>

#include "beyond/signature_memory.h"
#include "napi/owners.h"

namespace openssl_verify {

struct CrlEncoding {
  int size = 0;
  Sha256 sha256{};

  // What the parsed CRL takes in memory, roughly.
  [[nodiscard]] int64_t weight() const { return 4096 + int64_t{10} * size; }
};

// An X509_CRL has no ex_data, so a table leads from it to this. Each handle and store that has the
// CRL holds a share; a CRL that outlives them all is merely slow again. Any thread may use it.
class PreparedCrl : Pinned {
 public:
  using Shared = std::shared_ptr<PreparedCrl>;

  // The first call reads all of the CRL.
  static Shared Of(X509_CRL* crl);
  // By the CRL or its outline. Null if nobody holds a share.
  static Shared Find(const X509_CRL* crl) noexcept;

  explicit PreparedCrl(X509_CRL* crl);
  ~PreparedCrl();

  [[nodiscard]] X509_CRL* crl() const { return crl_.get(); }
  // Null if the CRL is so odd that OpenSSL should see it whole.
  [[nodiscard]] X509_CRL* outline() const { return outline_.get(); }
  [[nodiscard]] const CrlEncoding& encoding() const { return encoding_; }

  // As X509_CRL_verify, with the memory of signatures.
  [[nodiscard]] bool IsSignedBy(const X509* issuer) const noexcept;

 private:
  bool MatchesDigest(EVP_PKEY* key) const;

  CrlPtr crl_;
  CrlPtr outline_;
  CrlEncoding encoding_;
  // For a large CRL under RSA or ECDSA, what the signature is over. Its issuer may first turn up in
  // a handshake, which must not wait for the hash.
  const EVP_MD* digest_type_ = nullptr;
  const char* key_type_ = nullptr;
  std::vector<unsigned char> signed_digest_;
  std::vector<unsigned char> signature_;
};

CrlEncoding EncodingOf(const X509_CRL* crl);

}  // namespace openssl_verify

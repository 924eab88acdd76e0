// The certificates and CRLs in an X509_STORE.
#pragma once

#include <map>
#include <mutex>
#include <vector>

#include "beyond/prepared_crl.h"
#include "napi/owners.h"

namespace openssl_verify {

// OpenSSL can remove nothing from a store, and searches or sorts all of it for each addition. So
// this edits the store's list itself. Each store of ours owns one.
class StoreContents : Pinned {
 public:
  // What was added for good, by us or by a directory lookup.
  static constexpr int kNoSource = 0;

  static void AttachTo(X509_STORE* store);
  static StoreContents& Of(const X509_STORE* store);

  explicit StoreContents(X509_STORE* store) : store_(store) {}

  // Adds all or nothing. Any other `source` than kNoSource first loses what it had; for that, no
  // other thread may be verifying. Gives the certificates that it lost and that stay all the same.
  CertStack Put(int source, const STACK_OF(X509)* certs, const STACK_OF(X509_CRL)* crls);

  // Prepares CRLs that a lookup found in the store, which may have just read them from a directory.
  void Adopt(const STACK_OF(X509_CRL)* crls);

  // With a `subject`, only those that have it.
  CertStack Certs(const X509_NAME* subject = nullptr);
  CrlStack Crls();

 private:
  X509_STORE* store_;
  // Guards the members below, and is taken before the store's own lock.
  std::mutex mutex_;
  std::map<const X509_OBJECT*, int> sources_;
  std::map<const X509_CRL*, PreparedCrl::Shared> prepared_crls_;
};

}  // namespace openssl_verify

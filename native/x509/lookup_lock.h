// Keeps changes to an X509_STORE apart from the verifications on the thread pool.
#pragma once

#include <mutex>
#include <shared_mutex>

#include "napi/owners.h"

namespace openssl_verify {

// OpenSSL locks a store's contents, but not its list of lookups, and it expects nothing to be
// removed. The thread pool reads under this lock, and whoever changes either writes under it. A
// writer waits for the verifications that are running, and not for those that are queued.
class LookupLock : Pinned {
 public:
  enum class Access { kRead, kWrite };

  // Every store that is to be locked needs this once.
  static void AttachTo(X509_STORE* store);

  LookupLock(X509_STORE* store, Access access);

 private:
  std::shared_lock<std::shared_mutex> reading_;
  std::unique_lock<std::shared_mutex> writing_;
};

}  // namespace openssl_verify

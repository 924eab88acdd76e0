// X509_STORE
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// OpenSSL locks a store's contents but not its list of lookups, which the thread pool reads.
class LookupLock : Pinned {
 public:
  enum class Access { kRead, kWrite };

  LookupLock(X509_STORE* store, Access access);
  ~LookupLock() { CRYPTO_THREAD_unlock(lock_); }

 private:
  CRYPTO_RWLOCK* lock_;
};

void ExportStore(Napi::Object exports);

}  // namespace openssl_verify

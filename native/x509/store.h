// X509_STORE
#pragma once

#include "napi/js.h"

namespace openssl_verify {

// OpenSSL locks a store's contents, but not its list of lookups, and it expects nothing to be
// removed. The thread pool reads under this lock, and whoever changes either writes under it.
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

#include "x509/lookup_lock.h"

#include <tuple>

#include "napi/failure.h"

namespace openssl_verify {
namespace {

struct Locks {
  // A writer holds this while it waits, or readers that overlap would keep it out for ever.
  std::mutex entrance;
  std::shared_mutex store;
};

void FreeLocks(void* /*store*/, void* locks, CRYPTO_EX_DATA* /*data*/, int /*index*/, long /*argl*/,
               void* /*argp*/) {
  const std::unique_ptr<Locks> owner(static_cast<Locks*>(locks));
}

int LocksIndex() {
  static const int index = X509_STORE_get_ex_new_index(0, nullptr, nullptr, nullptr, FreeLocks);
  return index;
}

}  // namespace

void LookupLock::AttachTo(X509_STORE* store) {
  auto locks = std::make_unique<Locks>();
  Check(X509_STORE_set_ex_data(store, LocksIndex(), locks.get()) == 1, "X509_STORE_set_ex_data");
  std::ignore = locks.release();
}

LookupLock::LookupLock(X509_STORE* store, Access access) {
  Locks& locks = *static_cast<Locks*>(
      Checked(X509_STORE_get_ex_data(store, LocksIndex()), "X509_STORE_get_ex_data"));
  const std::lock_guard entering(locks.entrance);
  if (access == Access::kRead) {
    reading_ = std::shared_lock(locks.store);
  } else {
    writing_ = std::unique_lock(locks.store);
  }
}

}  // namespace openssl_verify

#include "x509/store.h"

#include <openssl/store.h>

#include "beyond/store_contents.h"
#include "platform/path.h"
#include "x509/certificate.h"
#include "x509/crl.h"
#include "x509/hooks.h"

namespace openssl_verify {
namespace {

void FreeLock(void* /*store*/, void* lock, CRYPTO_EX_DATA* /*data*/, int /*index*/, long /*argl*/,
              void* /*argp*/) {
  CRYPTO_THREAD_lock_free(lock);
}

int LockIndex() {
  static const int index = X509_STORE_get_ex_new_index(0, nullptr, nullptr, nullptr, FreeLock);
  return index;
}

// The contents are shared with other handles; this is for the garbage collector's pacing.
constexpr int64_t kStoreWeight = 16384;

Napi::Value Create(Napi::Env env) {
  const int index = LockIndex();
  StorePtr store(Checked(X509_STORE_new(), "X509_STORE_new"));
  Owner<CRYPTO_RWLOCK, CRYPTO_THREAD_lock_free> lock(
      Checked(CRYPTO_THREAD_lock_new(), "CRYPTO_THREAD_lock_new"));
  Check(X509_STORE_set_ex_data(store.get(), index, lock.get()) == 1, "X509_STORE_set_ex_data");
  std::ignore = lock.release();
  StoreContents::AttachTo(store.get());
  InstallHooks(store.get());
  return Wrap(env, std::move(store), kStoreWeight);
}

void Add(Napi::Env /*env*/, X509_STORE* store, const CertStack& certs, const CrlStack& crls) {
  StoreContents::Of(store).Put(StoreContents::kNoSource, certs.get(), crls.get());
}

Napi::Value SetSource(Napi::Env env, X509_STORE* store, int source, const CertStack& certs,
                      const CrlStack& crls) {
  CertStack still_trusted;
  {
    const LookupLock lock(store, LookupLock::Access::kWrite);
    still_trusted = StoreContents::Of(store).Put(source, certs.get(), crls.get());
  }
  return ToHandles(env, still_trusted.get());
}

Napi::Value Certs(Napi::Env env, X509_STORE* store) {
  return ToHandles(env, StoreContents::Of(store).Certs().get());
}

Napi::Value CrlIssuers(Napi::Env env, X509_STORE* store, X509_CRL* crl) {
  return ToDer(env, StoreContents::Of(store).Certs(X509_CRL_get_issuer(crl)).get());
}

Napi::Value Crls(Napi::Env env, X509_STORE* store) {
  return ToHandles(env, StoreContents::Of(store).Crls().get());
}

void CheckPath(Napi::Env /*env*/, const std::string& directory) { HashDirPath(directory); }

void LoadPath(Napi::Env /*env*/, X509_STORE* store, const std::string& directory) {
  const LookupLock lock(store, LookupLock::Access::kWrite);
  Check(X509_STORE_load_path(store, HashDirPath(directory).c_str()) == 1, "X509_STORE_load_path");
}

void LoadStore(Napi::Env /*env*/, X509_STORE* store, const std::string& uri) {
  // OpenSSL 3.0 takes any URI and fails only when it first needs a certificate.
  const Owner<OSSL_STORE_CTX, OSSL_STORE_close> probe(
      Checked(OSSL_STORE_open(uri.c_str(), nullptr, nullptr, nullptr, nullptr), "OSSL_STORE_open"));
  const LookupLock lock(store, LookupLock::Access::kWrite);
  Check(X509_STORE_load_store(store, uri.c_str()) == 1, "X509_STORE_load_store");
}

}  // namespace

LookupLock::LookupLock(X509_STORE* store, Access access)
    : lock_(X509_STORE_get_ex_data(store, LockIndex())) {
  const auto take = access == Access::kRead ? CRYPTO_THREAD_read_lock : CRYPTO_THREAD_write_lock;
  Check(take(lock_) == 1, "CRYPTO_THREAD_lock");
}

void ExportStore(Napi::Object exports) {
  Export(exports, "storeCreate", Create);
  Export(exports, "storeAdd", Add);
  Export(exports, "storeSetSource", SetSource);
  Export(exports, "storeCerts", Certs);
  Export(exports, "storeCrlIssuers", CrlIssuers);
  Export(exports, "storeCrls", Crls);
  Export(exports, "storeCheckPath", CheckPath);
  Export(exports, "storeLoadPath", LoadPath);
  Export(exports, "storeLoadStore", LoadStore);
  exports.Set("defaultCertFile", X509_get_default_cert_file());
  exports.Set("defaultCertDir", X509_get_default_cert_dir());
}

}  // namespace openssl_verify
